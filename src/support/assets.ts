import { fileURLToPath } from "node:url";

/** A file that the build has put into the package. */
export function assetPath(name: string): string {
  return fileURLToPath(new URL(`../assets/${name}`, import.meta.url));
}
