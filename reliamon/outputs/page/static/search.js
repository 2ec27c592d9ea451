// One search through the SLAs, the systems and the components.

import { componentTable } from "./components.js";
import * as p from "./parts.js";
import { get } from "./route.js";
import { slaTable } from "./slas.js";
import { systemTable } from "./systems.js";

const ROWS = 10;
const KINDS = [["systems", "Systems", systemTable], ["slas", "SLAs", slaTable], ["components", "Components", componentTable]];

export async function searchAll(_, { search = "", window }) {
  const pages = search.trim() ? await Promise.all(KINDS.map(([view]) => get(view, { search, window, limit: ROWS }))) : [];
  const cards = pages.map((page, index) => {
    const [view, heading, table] = KINDS[index];
    return page.total > 0 && p.card(heading, p.more(page, view, { search }), table(page, { window }, { view, search }));
  });
  return [
    p.title(null, "Search", p.windows({ window })),
    p.filters("Search everything"),
    cards.some(Boolean) ? cards : p.note(pages.length > 0 && "Nothing matches. ", "Type a part of a name, a glob such as L1-*, or a label such as line=L1."),
  ];
}
