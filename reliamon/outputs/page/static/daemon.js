// The daemon's own health.

import { h } from "./dom.js";
import * as f from "./format.js";
import * as p from "./parts.js";
import { get } from "./route.js";

export async function health() {
  const { mqtt, ...daemon } = await get("health");
  const ago = (time) => (time ? `${f.duration(Math.max(0, f.between(time, daemon.at)))} ago` : "none yet");
  const broker = !mqtt ? "none set" : mqtt.subscribed ? p.badge("up", "subscribed") : p.badge("down", mqtt.connected ? "not subscribed" : "not connected");
  const outcomes = Object.entries(daemon.events).filter(([, number]) => number);
  return [
    p.title(null, "Health", h("span.note", `reliamon ${daemon.version}, configuration ${daemon.config_hash}`)),
    daemon.problem && h("p", p.badge("warning", "problem"), ` ${daemon.problem}`),
    !daemon.config_last_reload_successful && h("p", p.badge("warning", "reload refused"), " The earlier configuration is still running. The log says why."),
    p.figures(
      ["Broker", broker, mqtt && `${f.plural(mqtt.connections, "connection")} since the start`],
      ["Store", daemon.store_up ? p.badge("up", "taking writes") : p.badge("down", "taking no writes"), `${f.plural(daemon.queue_depth, "message")} waiting`],
      ["Components in service", daemon.limits_reached.includes("components") ? p.badge("down", "limit reached") : f.count(daemon.components_in_service), `of at most ${f.count(daemon.components_limit)}`],
      ["Last event", ago(daemon.last_event)],
      ["Time to update the figures", f.duration(daemon.snapshot_duration_seconds), `and ${f.duration(daemon.solve_duration_seconds)} for the predictions`]),
    mqtt?.assumptions.length > 0 && p.card("Delivery in doubt", h("span.note", "the last time for each cause"),
      p.table([
        ["What was assumed", (each) => [each.assumed, h("div.note", each.cause)]],
        ["How to prevent it", (each) => each.advice],
        ["When", (each) => ago(each.time), "number"],
      ], mqtt.assumptions)),
    mqtt?.limits.length > 0 && p.card("The broker's limits", null, ...mqtt.limits.map((limit) => h("p", limit))),
    daemon.misunderstood.length > 0 && p.card("Not understood", h("span.note", "the last message of each topic"),
      p.table([
        ["Message", (each) => [h("div", h("code.name", each.topic)), h("code", each.payload)]],
        ["Why", (each) => [each.advice, h("div.note", each.outcome)]],
        ["When", (each) => ago(each.time), "number"],
      ], daemon.misunderstood),
      p.note("Try a change with ", h("code", "reliamon check -c FILE --topic TOPIC --payload PAYLOAD"), ".")),
    daemon.receivers.length > 0 && p.card("Receivers of messages", null,
      p.table([
        ["Receiver", (each) => h("code", each.name)],
        ["State", (each) => (each.problem ? h("strong", `Failing: ${each.problem}`) : each.sent ? "Works" : "Not tried yet")],
        ["Waiting", (each) => f.count(each.waiting), "number"],
        ["Last sent", (each) => ago(each.last_sent), "number"],
      ], daemon.receivers),
      p.note("Try them with ", h("code", "reliamon notify -c FILE --test"), ".")),
    h("div.columns",
      p.card("Sources", null, p.table([["Source", (each) => h("code", each.topic)], ["Last message", (each) => ago(each.last_message), "number"]], daemon.sources, "None is configured.")),
      p.card("Messages since the start", null, p.table([["Outcome", ([name]) => h("code", name)], ["Count", ([, number]) => f.count(number), "number"]], outcomes, "None has arrived."))),
  ];
}
