// Part of the build: the review page's script and styles become two files that can be written into a page.
import { build } from "esbuild";

await build({
  entryPoints: ["page/main.ts", "page/styles.css"],
  outdir: "dist/load/review/assets",
  bundle: true,
  target: "es2022",
});
