// piscina would `require` an ES module, and Node 20 aborts the process if a thread is stopped while it does that.
const loading = import("./worker.js");

export = async (request: Parameters<Awaited<typeof loading>["default"]>[0]) => (await loading).default(request);
