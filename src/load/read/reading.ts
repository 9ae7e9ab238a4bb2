import type { Project } from "../../project.js";
import type { Rules } from "../rules.js";
import type { Staged } from "../work/staged.js";
import type { Uploader } from "./uploader.js";

/** What the parts of the reading step share. */
export interface Reading {
  project: Project;
  rules: Rules;
  staged: Staged;
  uploader: Uploader;
}
