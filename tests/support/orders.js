// Changes a practice host while it runs. docs/practice-host.md lists the orders.

/** `events` gives the events of `program` by name. */
export function ordersFor(program, events) {
  let sent = 0;

  /** Gives the host's answer once it has obeyed. */
  async function order(given) {
    const index = sent++;
    program.child.stdin.write(`${JSON.stringify(given)}\n`);
    const answer = await program.waitFor(() => events("order")[index], "the answer to an order");
    if (answer.error) throw new Error(answer.error);
    return answer;
  }

  return {
    order,

    /**
     * Makes any changes, such as `{ expired: true }`, `{ password: "x" }` or `{ enabled: false }`.
     * Gives `{ password, enabled, bad_tries, expired, expires }` as they then are.
     */
    profile: (profile, changes = {}) => order({ profile, ...changes }),

    /**
     * Plans one fault, such as `("change", "after", "close")`, in place of any other. `happened`
     * is a function that waits for it.
     */
    async fault(request, when, kind) {
      await order({ faults: [] });
      const index = events("fault").length;
      await order({ faults: [{ request, when, kind }] });
      return { happened: () => program.waitFor(() => events("fault")[index], "the fault") };
    },

    /** Lets every stalled request go on. */
    release: () => order({ release: true }),
  };
}

/** Arguments for `simulate` that give these orders from the start. */
export const orderArgs = (...orders) =>
  orders.flatMap((order) => ["--order", JSON.stringify(order)]);
