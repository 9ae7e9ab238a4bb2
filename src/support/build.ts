declare const IS_COMMONJS_BUILD: true | undefined;

/** In the build for `require`, `import()` is `require`: it takes a path, and no ES module. */
export const isCommonJsBuild = typeof IS_COMMONJS_BUILD !== "undefined";
