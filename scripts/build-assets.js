// Part of the build: the review page's script and styles, and the Python that describes a Django site.
import { cpSync } from "node:fs";
import { build } from "esbuild";

await build({
  entryPoints: ["page/main.ts", "page/styles.css"],
  outdir: "dist/assets/page",
  bundle: true,
  target: "es2022",
});
cpSync("python", "dist/assets/python", { recursive: true });
