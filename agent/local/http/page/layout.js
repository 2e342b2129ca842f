// Where each host goes. Every leaf has a row of its own, and a parent is level with the middle of
// its children. A small tree grows from left to right. In a large one the rows are bent into the
// spokes of a wheel, whose rim has more room for names.

const MOST_HOSTS_IN_ROWS = 40;
const byName = new Intl.Collator("en", { numeric: true }).compare;

// The hosts from `root` outwards, each with its parent, children, hops and the cost of its path.
function hang(tree, root) {
  const hosts = new Map(tree.nodes.map((node) => [node.name, { ...node, links: [] }]));
  for (const { from, to, cost } of tree.edges) {
    hosts.get(from).links.push([hosts.get(to), cost]);
    hosts.get(to).links.push([hosts.get(from), cost]);
  }
  const order = [Object.assign(hosts.get(root), { hops: 0, pathCost: 0 })];
  for (const parent of order) {
    parent.children = parent.links
      .filter(([host]) => host !== parent.parent)
      .map(([host, cost]) =>
        Object.assign(host, { parent, cost, hops: parent.hops + 1, pathCost: parent.pathCost + cost }))
      .sort((a, b) => byName(a.name, b.name));
    order.push(...parent.children);
  }
  return order;
}

// The middle of a longest path, from which the picture is shallowest.
function centreOf(tree) {
  let host = hang(tree, hang(tree, tree.root).at(-1).name).at(-1);
  for (let steps = Math.floor(host.hops / 2); steps > 0; steps--) host = host.parent;
  return host.name;
}

// Gives each host the first of its `rows`, which it shares out among its children.
function shareRows(order) {
  for (const host of [...order].reverse())
    host.rows = host.children.reduce((sum, child) => sum + child.rows, 0) || 1;
  order[0].firstRow = 0;
  for (const host of order) {
    let next = host.firstRow;
    for (const child of host.children) {
      child.firstRow = next;
      next += child.rows;
    }
  }
}

function placeInRows(order, width, height) {
  const between = (least, value, most) => Math.max(least, Math.min(value, most));
  const longestName = Math.min(20, Math.max(...order.map((host) => host.name.length)));
  const step = between(50 + 6 * longestName, (width - 220) / (order.at(-1).hops || 1), 220);
  const pitch = between(44, (height - 60) / order[0].rows, 96);
  for (const host of [...order].reverse()) {
    const { children } = host;
    host.x = host.hops * step;
    host.y = children.length ? (children[0].y + children.at(-1).y) / 2 : host.firstRow * pitch;
  }
}

function placeOnWheel(order) {
  const radius = Math.max(420, 4 * order[0].rows, 22 * order.at(-1).hops);
  for (const host of [...order].reverse())
    host.height = Math.max(-1, ...host.children.map((child) => child.height)) + 1;
  for (const host of order) {
    const inner = host.parent?.radius ?? 0;
    host.radius = host.parent ? inner + (radius - inner) / (host.height + 1) : 0;
    host.angle = (2 * Math.PI * (host.firstRow + host.rows / 2)) / order[0].rows;
    host.x = host.radius * Math.cos(host.angle);
    host.y = host.radius * Math.sin(host.angle);
  }
}

// Returns the hosts with `x` and `y`, those left out of the tree in rows beneath it.
function layOut(tree, width, height) {
  const order = hang(tree, tree.optimize === "latency" ? tree.root : centreOf(tree));
  shareRows(order);
  if (order.length > MOST_HOSTS_IN_ROWS) placeOnWheel(order);
  else placeInRows(order, width, height);

  const left = Math.min(...order.map((host) => host.x));
  const bottom = Math.max(...order.map((host) => host.y));
  const leftOut = tree.unattached.map((name, i) => ({
    name, unattached: true, children: [], x: left + 190 * (i % 5), y: bottom + 90 + 30 * Math.floor(i / 5),
  }));
  return [...order, ...leftOut];
}
