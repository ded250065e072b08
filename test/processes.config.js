// These run commands or several nodes, or wait for deliveries. They would take `npm test` past five minutes.
export default {
  files: [
    'test/{events,examples,gateway,importing,leaving-aspnet,library,nodes,operating,running,stalls}/*.test.js',
    'test/configuring/commands.test.js',
  ],
  workerThreads: false,
  concurrency: 3,
  timeout: '2m',
};
