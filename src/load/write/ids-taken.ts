/** The application or a trigger drew an id that had been chosen for a new row, so the ids have to be chosen again. */
export class IdsTaken extends Error {}
