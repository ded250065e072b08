// For GRANTWELL_HOOKS. It is async, as a hook that looks anything up has to be.
export default { async token() {} };
