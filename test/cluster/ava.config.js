export default { files: ["test/cluster/*.test.js"], timeout: "5m", workerThreads: false };
