/** All that the drill has seen. Times are `performance.now()`. */
export const createLedger = () => ({
  /** Each is a line that says what happened. */
  faults: { lost: [], spentTwice: [], forgotten: [], wrongAnswers: [] },
  counts: {
    refreshes: 0,
    codes: 0,
    assertions: 0,
    replays: 0,
    turnedAway: 0,
    cutOff: 0,
    restarts: 0,
    timedOut: 0,
    late: 0,
    lateAfterCommit: 0,
  },
  /** How often each kind of fault was caused. */
  blows: {},
  /** `{ cause, tokens, endsGrant, sentAt, refusedAt }` for each revocation that was acknowledged. */
  revocations: [],
  /** `{ from, to }` for each time that Postgres was down or stalled, or a node was frozen. */
  outages: [],
  /** Checks that a spent value stays spent, to be run after the next fault. */
  replays: [],
});

export const describeReply = ({ status, body }) =>
  `${status} ${body?.error_description ?? body?.detail ?? ''}`.trimEnd();
