// Where each host goes. A tree that fits grows from left to right, with a row for every leaf. A
// larger one becomes an outline in columns, like a history in git: each host has a line of its own,
// so no name, limit or cost ever covers another.

const MOST_NAME_LETTERS = 24;
const LETTER_WIDTH = 7.5;
const LINE_HEIGHT = 19;
const LANE_WIDTH = 12;
const MARGIN = 20;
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

// Gives each host the `size` of its subtree, and the number of `leaves` in it.
function weigh(order) {
  for (const host of [...order].reverse()) {
    host.size = host.children.reduce((sum, child) => sum + child.size, 1);
    host.leaves = host.children.reduce((sum, child) => sum + child.leaves, 0) || 1;
  }
}

// This and the next set `x`, `y`, `labelAt` and `costAt`, and give the picture's height and a
// function that draws the link to a host. This one gives null if the tree does not fit.
function placeAsTree(order, leftOut, { width, height, nameWidth }) {
  const depth = order.at(-1).hops, rows = order[0].leaves + leftOut.length;
  const labels = 1.5 * (nameWidth + 30);
  const step = Math.min(220, (width - 2 * MARGIN - labels) / (depth || 1));
  const pitch = Math.min(100, (height - 2 * MARGIN) / rows);
  if (step < nameWidth + 30 || pitch < 34) return null;

  const left = (width - depth * step) / 2 - labels / 6, top = (height - (rows - 1) * pitch) / 2;
  order[0].firstRow = 0;
  for (const host of order)
    host.children.reduce((row, child) => (child.firstRow = row) + child.leaves, host.firstRow);
  leftOut.forEach((host, i) => (host.firstRow = order[0].leaves + i));
  for (const host of [...order, ...leftOut].reverse()) {
    const { children, hops = 0 } = host;
    host.x = left + hops * step;
    host.y = children.length ? (children[0].y + children.at(-1).y) / 2 : top + host.firstRow * pitch;
    host.labelAt = children.length ? [0, -18, "middle"] : [12, 0, "start"];
  }
  for (const host of order.slice(1))
    host.costAt = [(host.x + host.parent.x) / 2, (host.y + host.parent.y) / 2];
  const route = ({ x, y, parent, costAt: [middle] }) =>
    `M${parent.x} ${parent.y}C${middle} ${parent.y} ${middle} ${y} ${x} ${y}`;
  return { height, route };
}

// A host's largest branch comes last and stays in its lane, so there are at most log2(n) lanes.
function outlineOf(root) {
  const lines = [];
  for (const pending = [Object.assign(root, { lane: 0 })]; pending.length; ) {
    const host = pending.pop();
    lines.push(host);
    const branches = [...host.children].sort((a, b) => b.size - a.size || byName(b.name, a.name));
    pending.push(...branches.map((child, i) => Object.assign(child, { lane: host.lane + (i > 0) })));
  }
  return lines;
}

function placeAsOutline(order, leftOut, { width, height, nameWidth }) {
  const lines = [...outlineOf(order[0]), ...leftOut.map((host) => Object.assign(host, { lane: 0 }))];
  const needed = LANE_WIDTH * Math.max(...lines.map((host) => host.lane)) + nameWidth + 105;
  const columns = Math.max(1, Math.floor((width - MARGIN) / needed));
  const columnWidth = Math.min((width - MARGIN) / columns, 1.3 * needed);
  const rows = Math.max(Math.ceil(lines.length / columns), Math.floor((height - 2 * MARGIN) / LINE_HEIGHT));
  const xOf = (column, lane) => 1.5 * MARGIN + column * columnWidth + lane * LANE_WIDTH;
  const bottom = MARGIN + rows * LINE_HEIGHT;
  lines.forEach((host, i) => {
    host.column = Math.floor(i / rows);
    host.x = xOf(host.column, host.lane);
    host.y = MARGIN + ((i % rows) + 0.5) * LINE_HEIGHT;
    host.labelAt = [10, 0, "start"];
    host.costAt = [xOf(host.column + 1, 0) - 2 * MARGIN, host.y];
  });
  // A link that runs off the foot of a column goes on at the head of the next.
  const route = ({ x, y, column, parent }) => {
    let path = `M${parent.x} ${parent.y}`;
    for (let next = parent.column + 1; next <= column; next++)
      path += `V${bottom + 6}M${xOf(next, parent.lane)} ${MARGIN - 6}`;
    return `${path}V${y - 9}Q${xOf(column, parent.lane)} ${y} ${x} ${y}`;
  };
  return { height: Math.max(height, bottom + MARGIN), route, isOutline: true };
}

function layOut(tree, width, height) {
  const order = hang(tree, tree.optimize === "latency" ? tree.root : centreOf(tree));
  const leftOut = tree.unattached.map((name) => ({ name, unattached: true, children: [] }));
  const hosts = [...order, ...leftOut];
  const letters = Math.min(MOST_NAME_LETTERS, Math.max(...hosts.map((host) => host.name.length)));
  const room = { width, height, nameWidth: LETTER_WIDTH * letters };
  weigh(order);
  return { hosts, ...(placeAsTree(order, leftOut, room) ?? placeAsOutline(order, leftOut, room)) };
}
