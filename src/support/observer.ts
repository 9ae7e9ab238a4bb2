/** How the core tells its caller what it is doing. The core itself never prints. */
export interface Observer {
  warn(message: string): void;
  /** @param rows How many rows this activity has handled so far. */
  progress(activity: string, rows?: number): void;
  statement(sql: string): void;
}
