// This module converts a problem on one word to and from the query in the page's address.
//
// Teachers store these addresses, so a name must never change its meaning. An example is
// data=10011010&odd&flip=3,6. Each switch is named for the flag of `hamnet explain`.

export const SWITCHES = ["odd", "from-right", "secded", "from-zero", "exercise"];
const USUAL_DATA = "1011";
// The server refuses far less than this. The bound keeps a question within the size of a message.
const MAX_CHARACTERS = 1000;

export function fromQuery(query) {
  const fields = new URLSearchParams(query);
  const text = (name) => fields.get(name)?.slice(0, MAX_CHARACTERS);
  const isOn = (name) => fields.has(name) && !/^(0|false|no|off)$/i.test(text(name));
  const problem = {
    received: fields.has("received"),
    bits: text("received") ?? text("data") ?? USUAL_DATA,
    ...Object.fromEntries(SWITCHES.map((name) => [name, isOn(name)])),
  };
  const hasFlips = !(problem.received || problem.exercise);
  const flips = (hasFlips && text("flip")?.match(/[^\s,;]+/g)) || [];
  return { ...problem, secded: problem.secded || problem["from-zero"], flips: [...new Set(flips.map(Number))] };
}

export function toQuery(problem) {
  return [
    `${problem.received ? "received" : "data"}=${encodeURIComponent(problem.bits.toWellFormed?.() ?? problem.bits)}`,
    ...SWITCHES.filter((name) => problem[name]),
    ...(problem.flips.length ? [`flip=${problem.flips.join(",")}`] : []),
  ].join("&");
}

export function toQuestion(kind, problem) {
  const fields = Object.entries(problem).map(([name, value]) => [name.replace("-", "_"), value]);
  return { ask: kind, ...Object.fromEntries(fields) };
}
