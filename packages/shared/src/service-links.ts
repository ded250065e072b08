const DETAIL = /_(SERVICE_(HOST|PORT(_\w+)?)|PORT_\d+_(TCP|UDP|SCTP)(_(PROTO|PORT|ADDR))?)$/;
const ADDRESS = /^(tcp|udp|sctp):\/\/\S+:\d+$/;

/**
 * Kubernetes gives each pod variables for every Service in its namespace. For one named `grantwell-api` they include
 * `GRANTWELL_API_PORT=tcp://10.0.0.1:4001`. That is the Service's port, and says nothing about where to listen.
 */
export const isServiceLink = (name: string, value = ''): boolean =>
  DETAIL.test(name) || (name.endsWith('_PORT') && ADDRESS.test(value));
