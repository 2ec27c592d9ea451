// Reads objects of the Prometheus Operator as a JSON list, and prints what is wrong with each.
import { readFileSync } from "node:fs";

// The schemas let unknown fields pass, which a cluster refuses. So each field that no rule reads is listed.
function watched(value, path, unread) {
  if (value === null || typeof value !== "object") return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, item] of Object.entries(value)) {
    unread.add(`${path}/${key}`);
    copy[key] = watched(item, `${path}/${key}`, unread);
  }
  return new Proxy(copy, { get: (target, key) => (unread.delete(`${path}/${String(key)}`), target[key]) });
}

const found = [];
for (const object of JSON.parse(readFileSync(0, "utf8"))) {
  const schemas = "./node_modules/@kubernetes-models/prometheus-operator/_schemas";
  const { validate } = await import(`${schemas}/MonitoringCoreosComV1${object.kind}.js`);
  const unread = new Set();
  validate(watched(object, "", unread));
  found.push([...(validate.errors ?? []).map((error) => error.instancePath), ...unread]);
}
console.log(JSON.stringify(found));
