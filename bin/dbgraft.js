#!/usr/bin/env node
// Each thread of Node's pool keeps the memory that its widest row took. An ES module would start the pool by loading.
process.env.UV_THREADPOOL_SIZE ??= "2";

import("../dist/bundle/main.js").then(({ main }) => main());
