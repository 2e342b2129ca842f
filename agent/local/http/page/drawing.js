// The tree as SVG, in a frame that scrolls.

const FRESH_MS = 6000;
const BUSY_BYTES_PER_SECOND = 2000; // well above what heartbeats and gossip take

class Drawing {
  hosts = [];
  rates = new Map();
  linksSince = new Map();
  wanted = "";

  constructor(element, onChoose) {
    this.element = element;
    this.onChoose = onChoose;
    new ResizeObserver(() => this.setTree(this.tree, this.self)).observe(element.parentNode);
  }

  setTree(tree, self) {
    const sameGroup = tree?.group === this.tree?.group;
    const { width, height } = this.element.parentNode.getBoundingClientRect();
    const layout = tree ? layOut(tree, width, Math.floor(height)) : { hosts: [], height: 0 };
    Object.assign(this, { tree, self, hosts: layout.hosts });
    const linked = this.hosts.filter((host) => host.parent);
    this.noteLinks(linked, sameGroup);
    this.element.setAttribute("height", layout.height);
    this.element.classList.toggle("outline", Boolean(layout.isOutline));
    this.element.replaceChildren(...linked.map((host) => this.makeLink(host, layout.route(host))),
                                 ...this.hosts.map((host) => this.makeHost(host)));
    this.setRates(this.rates);
    this.trace(null);
  }

  noteLinks(linked, sameGroup) {
    const old = this.linksSince;
    this.linksSince = new Map();
    for (const host of linked) {
      const key = JSON.stringify([host.name, host.parent.name].sort());
      host.linkSinceMs = sameGroup ? old.get(key) ?? Date.now() : 0;
      this.linksSince.set(key, host.linkSinceMs);
    }
  }

  makeLink(host, route) {
    const [x, y] = host.costAt;
    host.link = svg("g", "link", having(svg("path"), { d: route }),
      having(svg("text", "cost", costText(host.cost)), { x, y }),
      having(svg("text", "rate"), { x, y: y + 14 }));
    return host.link;
  }

  makeHost(host) {
    const limit = host.unattached ? " left out" : ` ${host.degree}/${host.max_degree}`;
    const label = svg("text", "", svg("tspan", "name", shortened(host.name, MOST_NAME_LETTERS)),
                      svg("tspan", "limit", limit));
    const [x, y, anchor] = host.labelAt;
    host.mark = svg("g", "host", having(svg("circle"), { r: 5 }), having(label, { x, y, "text-anchor": anchor }));
    const kinds = {
      unattached: host.unattached, relay: host.member === false, full: host.degree >= host.max_degree,
      self: host.name === this.self,
    };
    for (const kind in kinds) host.mark.classList.toggle(kind, Boolean(kinds[kind]));
    host.mark.addEventListener("pointerenter", () => this.trace(host));
    host.mark.addEventListener("pointerleave", () => this.trace(null));
    return having(host.mark, { transform: `translate(${host.x} ${host.y})` });
  }

  // `rates` has this host's neighbours by name. Other hosts' traffic is not known here.
  setRates(rates) {
    this.rates = rates;
    for (const { link, name, parent, linkSinceMs } of this.hosts.filter((host) => host.link)) {
      const rate = rates.get(name === this.self ? parent.name : parent.name === this.self && name);
      const both = rate ? rate.sent + rate.received : 0;
      link.classList.toggle("busy", both >= BUSY_BYTES_PER_SECOND);
      link.classList.toggle("fresh", Date.now() - linkSinceMs < FRESH_MS);
      link.lastChild.textContent = both >= BUSY_BYTES_PER_SECOND ? rateText(both) : "";
    }
  }

  find(text) {
    this.wanted = text.toLowerCase();
    this.trace(null)?.mark.scrollIntoView({ block: "nearest" });
  }

  // Marks the path from the root to a host, and returns that: the one pointed at, or else the one
  // that the search singles out.
  trace(pointedAt) {
    const found = this.hosts.filter((host) => host.name.toLowerCase().includes(this.wanted));
    const best = found.length === 1 ? found[0] : found.find((host) => host.name.toLowerCase() === this.wanted);
    const chosen = pointedAt ?? (this.wanted ? best : undefined);
    const path = new Set(), shown = new Set(found);
    for (let host = chosen; host; host = host.parent) path.add(host);
    for (const host of this.hosts) {
      host.mark.classList.toggle("dimmed", !shown.has(host) && !path.has(host));
      host.mark.classList.toggle("traced", path.has(host));
      host.link?.classList.toggle("traced", path.has(host));
    }
    this.onChoose(chosen, this.hosts[0]);
    return chosen;
  }
}
