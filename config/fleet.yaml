# A fleet of sites with one layout. A site gets its system and its SLA when its gateway first speaks.
#   reliamon run -c config/fleet.yaml
#   mosquitto_pub -t sites/north/gateway/state -m up
#   mosquitto_pub -t sites/north/wan1/state -m up
#   mosquitto_pub -t sites/north/gateway/state -m retired      # closes the site
#   reliamon check -c config/fleet.yaml                        # shows what the templates expand to
mqtt: {url: "mqtt://localhost:1883"}
sources:
  - topic: "sites/{site}/{device}/state"    # the component is called north/gateway

inventory: sites.csv                        # each site's customer, and the terms that differ

components:
  "{site}/{device}":
    parent: "{site}/gateway"                # a site's devices are heard through it, and close with it
    labels: {site: "{site}"}
  "*/gateway": {class: gateway, mttf: 2y, mttr: 8h}
  "*/wan*": {class: wan, mttf: 90d, mttr: 4h}

systems:
  "site-{site}":
    for_each: "{site}/gateway"
    series: ["{site}/gateway", {parallel: ["{site}/wan*"]}]
  estate: {need: 95%, of: ["site-{site}"]}  # a template's name stands for all its instances

slas:
  "site-{site}":
    system: "site-{site}"
    target: 99.5%
    fee: 200
    credits: [{below: 99.5%, credit: 10%}, {below: 98%, credit: 25%}]
  estate: {system: estate, target: 99.9%}
