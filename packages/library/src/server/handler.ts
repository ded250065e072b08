// These name only what tells the arguments apart, so that they compile without the types of Node or of a framework.

/** Node's `IncomingMessage`, which is also what Express passes. */
export interface NodeRequest {
  url?: string | undefined;
  httpVersion: string;
}

/** Node's `ServerResponse`, which is also what Express passes. */
export interface NodeResponse {
  statusCode: number;
  headersSent: boolean;
}

export interface KoaContext {
  req: NodeRequest;
  res: NodeResponse;
}

/**
 * A listener for `node:http`, and middleware for Express and for Koa. Given `next`, it passes on the requests that are
 * not for the issuer. It resolves once it has answered.
 */
export interface Handler {
  (context: KoaContext, next: () => Promise<unknown>): Promise<void>;
  (request: NodeRequest, response: NodeResponse, next?: () => void): Promise<void>;
}
