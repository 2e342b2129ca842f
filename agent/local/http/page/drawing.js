// The tree as SVG. Zooming moves the hosts apart and keeps the lettering's size, so more of the
// labels fit the closer one looks.

const GLIDE_MS = 500;
const FRESH_MS = 6000;
const BUSY_BYTES_PER_SECOND = 2000; // well above what heartbeats and gossip take

class Drawing {
  hosts = [];
  rates = new Map();
  linksSince = new Map();
  camera = null; // set once the reader has zoomed or dragged
  wanted = "";

  constructor(element, onPoint) {
    this.element = element;
    this.onPoint = onPoint;
    element.addEventListener("wheel", (event) => this.zoom(event), { passive: false });
    element.addEventListener("pointermove", (event) => event.buttons && this.drag(event));
    element.addEventListener("dblclick", () => this.look(null));
    new ResizeObserver(() => this.tree && this.setTree(this.tree, this.self)).observe(element);
  }

  setTree(tree, self) {
    const sameGroup = tree && tree.group === this.tree?.group;
    const before = new Map(sameGroup ? this.hosts.map((host) => [host.name, host.at]) : []);
    const { clientWidth, clientHeight } = this.element;
    Object.assign(this, { tree, self, camera: sameGroup ? this.camera : null });
    this.hosts = tree ? layOut(tree, clientWidth, clientHeight) : [];
    for (const host of this.hosts) host.from = before.get(host.name);
    this.noteLinks(sameGroup);
    this.element.classList.toggle("dense", this.hosts[0]?.angle !== undefined);
    const links = this.hosts.filter((host) => host.parent).map((host) => this.makeLink(host));
    this.element.replaceChildren(...links, ...this.hosts.map((host) => this.makeHost(host)));
    this.setRates(this.rates);
    this.trace(null);
    this.glideFromMs = matchMedia("(prefers-reduced-motion)").matches ? -Infinity : performance.now();
    this.place();
  }

  noteLinks(sameGroup) {
    const old = this.linksSince;
    this.linksSince = new Map();
    for (const host of this.hosts.filter(({ parent }) => parent)) {
      const key = JSON.stringify([host.name, host.parent.name].sort());
      host.linkSinceMs = sameGroup ? old.get(key) ?? Date.now() : 0;
      this.linksSince.set(key, host.linkSinceMs);
    }
  }

  makeLink(host) {
    host.link = svg("g", "link", svg("path"), svg("text", "cost", costText(host.cost)), svg("text", "rate"));
    return host.link;
  }

  makeHost(host) {
    const limit = host.unattached ? " left out" : ` ${host.degree}/${host.max_degree}`;
    host.label = svg("text", "", svg("tspan", "name", shortened(host.name, 20)), svg("tspan", "limit", limit));
    host.mark = svg("g", "host", svg("circle"), host.label);
    const kinds = {
      unattached: host.unattached, relay: host.member === false, full: host.degree >= host.max_degree,
      self: host.name === this.self,
    };
    for (const kind in kinds) host.mark.classList.toggle(kind, Boolean(kinds[kind]));
    host.mark.addEventListener("pointerenter", () => this.trace(host));
    host.mark.addEventListener("pointerleave", () => this.trace(null));
    this.turnLabel(host);
    return host.mark;
  }

  // In rows, a leaf's name follows it and a fork's stands above it. On the wheel they point outwards.
  turnLabel({ label, angle, children }) {
    const onWheel = angle !== undefined, isLeaf = children.length === 0;
    const flipped = onWheel && isLeaf && Math.cos(angle) < 0;
    const turn = onWheel && isLeaf ? (angle * 180) / Math.PI + (flipped ? 180 : 0) : 0;
    const shift = !isLeaf ? `0 ${onWheel ? -11 : -18}` : `${(flipped ? -1 : 1) * (onWheel ? 7 : 12)} 0`;
    label.setAttribute("transform", `rotate(${turn}) translate(${shift})`);
    label.setAttribute("text-anchor", !isLeaf ? "middle" : flipped ? "end" : "start");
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
    this.trace(null);
  }

  // Marks the path from the root to a host: the one pointed at, or else the only one found.
  trace(pointedAt) {
    const found = new Set(this.hosts.filter((host) => host.name.toLowerCase().includes(this.wanted)));
    const chosen = pointedAt ?? (this.wanted && found.size === 1 ? [...found][0] : null);
    const path = new Set();
    for (let host = chosen; host; host = host.parent) path.add(host);
    for (const host of this.hosts) {
      host.mark.classList.toggle("dimmed", !found.has(host) && !path.has(host));
      host.mark.classList.toggle("traced", path.has(host));
      host.link?.classList.toggle("traced", path.has(host));
      host.stands = host === chosen || host.name === this.self || (this.wanted && found.has(host));
    }
    this.onPoint(chosen, this.hosts[0]);
    this.look(this.camera);
  }

  // The camera that shows everything, with margins for the names.
  wholeView() {
    const { clientWidth, clientHeight } = this.element;
    const [xs, ys] = [this.hosts.map((host) => host.x), this.hosts.map((host) => host.y)];
    const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const dense = this.element.classList.contains("dense");
    const fit = (room, extent) => Math.max(room, 50) / (extent || 1);
    const scale = Math.min(1, fit(clientWidth - 220, right - left), fit(clientHeight - (dense ? 130 : 60), bottom - top));
    return {
      scale,
      x: clientWidth / 2 - (scale * (left + right)) / 2 - (dense ? 0 : 25),
      y: clientHeight / 2 - (scale * (top + bottom)) / 2,
    };
  }

  look(camera) {
    this.camera = camera;
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.place();
    });
  }

  zoom(event) {
    event.preventDefault();
    const { scale, x, y } = this.camera ?? this.wholeView();
    const { left, top } = this.element.getBoundingClientRect();
    const [atX, atY] = [event.clientX - left, event.clientY - top];
    const factor = Math.min(Math.max(Math.exp(-event.deltaY / 400), 0.02 / scale), 20 / scale);
    this.look({ scale: scale * factor, x: atX + (x - atX) * factor, y: atY + (y - atY) * factor });
  }

  drag({ movementX, movementY }) {
    const { scale, x, y } = this.camera ?? this.wholeView();
    this.look({ scale, x: x + movementX, y: y + movementY });
  }

  place() {
    const { scale, x, y } = this.camera ?? this.wholeView();
    const progress = Math.min(1, (performance.now() - this.glideFromMs) / GLIDE_MS);
    const behind = (1 - progress) ** 3;
    for (const host of this.hosts) {
      const goal = [x + scale * host.x, y + scale * host.y];
      host.at = goal.map((value, axis) => value + behind * ((host.from ?? goal)[axis] - value));
      host.mark.setAttribute("transform", `translate(${host.at})`);
      if (host.link) this.placeLink(host, scale);
    }
    this.element.classList.toggle("far", scale < 1.4);
    this.thinLabels();
    if (progress < 1) this.look(this.camera);
  }

  placeLink({ link, at: [x, y], parent, angle, radius }, scale) {
    const [path, cost, rate] = link.children, [fromX, fromY] = parent.at;
    const middleX = (x + fromX) / 2, middleY = (y + fromY) / 2;
    let bends = [middleX, fromY, middleX, y];
    if (angle !== undefined) {
      const reach = (scale * (radius - parent.radius)) / 2, out = parent.parent ? parent.angle : angle;
      bends = [fromX + reach * Math.cos(out), fromY + reach * Math.sin(out),
               x - reach * Math.cos(angle), y - reach * Math.sin(angle)];
    }
    path.setAttribute("d", `M${parent.at}C${bends},${x},${y}`);
    cost.setAttribute("transform", `translate(${middleX} ${middleY})`);
    rate.setAttribute("transform", `translate(${middleX} ${middleY + 14})`);
  }

  // Hides each name that would cover a more important one.
  thinLabels() {
    const CELL = 6, LETTER = 7, taken = new Set();
    const far = this.element.matches(".dense.far");
    const rank = (host) => (host.stands ? 0 : host.children.length ? 2 : 1);
    for (const host of [...this.hosts].sort((a, b) => rank(a) - rank(b))) {
      const length = LETTER * (Math.min(host.name.length, 20) + (far ? 0 : 3)), isLeaf = !host.children.length;
      const [dx, dy] = isLeaf ? [Math.cos(host.angle ?? 0), Math.sin(host.angle ?? 0)] : [1, 0];
      const [x, y] = isLeaf ? [host.at[0] + 10 * dx, host.at[1] + 10 * dy] : [host.at[0] - length / 2, host.at[1] - 12];
      const cells = [];
      for (let along = 0; along <= length; along += CELL)
        cells.push([Math.round((x + along * dx) / CELL), Math.round((y + along * dy) / CELL)]);
      const fits = host.stands || cells.every((cell) => !taken.has(`${cell}`));
      host.label.setAttribute("visibility", fits ? "visible" : "hidden");
      for (const [column, row] of fits ? cells : [])
        for (const i of [-1, 0, 1]) for (const j of [-1, 0, 1]) taken.add(`${column + i},${row + j}`);
    }
  }
}
