// These run the commands, or several nodes. They would take `npm test` past five minutes, so `test:processes` has them.
export default {
  files: [
    'test/{examples,gateway,importing,leaving-aspnet,nodes,operating,running,stalls}/*.test.js',
    'test/configuring/commands.test.js',
  ],
  workerThreads: false,
  concurrency: 3,
  timeout: '2m',
};
