# A small bottling plant, and the coolers that it runs in its customers' shops.
# `reliamon demo` fills in the broker's port.
mqtt: {url: "mqtt://127.0.0.1:BROKER_PORT", protocol: 3.1.1}

sources:
  - topic: "plant/{component}/state"

shifts: {early: "mon-sun 06:00-14:00", late: "mon-sun 14:00-22:00", night: "mon-sun 22:00-06:00"}

reasons:
  jam:             {category: mechanical}
  no caps:         {category: material}
  low level:       {category: material}
  reel change:     {category: material}
  guard open:      {category: operator}
  changeover:      {planned: true}
  bearing:         {category: mechanical}
  seal leak:       {category: mechanical}
  drive belt:      {category: mechanical}
  overheated:      {category: mechanical}
  pressure trip:   {category: mechanical}
  oil separator:   {category: mechanical}
  fuel filter:     {category: mechanical}
  starter battery: {category: electrical}
  thermostat:      {category: electrical}
  disk:            {category: computing}
  memory:          {category: computing}
  kernel panic:    {category: computing}
  supplier fault:  {category: supply}
  storm:           {category: supply}
  power cut:       {category: supply}
  carrier fault:   {category: supply}

components:
  grid:         {class: supply, mttf: 40d, mttr: 1h, labels: {area: power}}
  "gen_*":      {class: generator, mttf: 20d, mttr: 12h, standby_failure_rate: 0.03/d, labels: {area: power}}
  "pump_*":     {class: pump, mttf: 10d, mttr: 8h, labels: {area: cooling}}
  chiller:      {class: chiller, mttf: 30d, mttr: 30m, labels: {area: cooling}}
  "air_*":      {class: compressor, mttf: 8d, mttr: 10h, labels: {area: air}}
  "node-*":     {class: server, labels: {area: control}}      # no prior: learnt from events alone
  filler:       {class: filler, labels: {area: line}}
  "labeller_*": {class: labeller, labels: {area: line}}
  "*-cooler":   {class: cooler, mttf: 30d, mttr: 2h, labels: {area: shops}}
  "*-modem":    {class: modem, mttf: 20d, mttr: 20m, labels: {area: shops}}

systems:
  power:   {parallel: [grid, {need: 1, of: [gen_a, gen_b], standby: warm}], labels: {area: power}}
  cooling: {series: [chiller, {parallel: [pump_a, pump_b]}], labels: {area: cooling}}
  control: {need: 4, of: ["node-*"], labels: {area: control}}
  air:                                  # two compressors that share one repair crew
    observe: either_compressor
    labels: {area: air}
    markov:
      states: {both: up, one: up, none: down}
      transitions:
        - {from: both, to: one,  rate: air_a.failure_rate + air_b.failure_rate}
        - {from: one,  to: none, rate: (air_a.failure_rate + air_b.failure_rate) / 2}
        - {from: one,  to: both, rate: 2 / (air_a.mttr + air_b.mttr)}
        - {from: none, to: one,  rate: 2 / (air_a.mttr + air_b.mttr)}
  either_compressor: {parallel: [air_a, air_b], labels: {area: air}}
  line:
    series: [power, cooling, control, either_compressor, filler, {parallel: [labeller_a, labeller_b]}]
    labels: {area: line}
  "shop-{site}":                        # one system for each shop, such as acme-oslo-cooler's
    for_each: "{customer}-{site}-cooler"
    series: ["{customer}-{site}-cooler", "{customer}-{site}-modem"]

slas:
  cooling: {system: cooling, target: 99.5%, window: month}
  control: {system: control, target: 99.9%, window: 30d}
  power:   {system: power, target: 99.99%, window: quarter}
  line:
    system: line
    target: 97%
    window: week
    labels: {team: production}
    hours: ["mon-sun 06:00-22:00"]
    credits: [{below: 97%, credit: 10%}, {below: 95%, credit: 25%}]
  "shop-{site}": {system: "shop-{site}", target: 99.5%, window: month, fee: 400, credits: [{below: 99.5%, credit: 10%}]}

public:
  "{customer}": {title: "Coolers at {customer}", match: {customer: "{customer}"}}

maintenance:
  - {components: ["gen_*"], cron: "0 2 * * sun", duration: 2h, reason: weekly test run}
