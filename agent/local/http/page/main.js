// Asks for the status and the byte counts every second, and for the rest when the epoch has moved.

const POLL_MS = 1000;
const ANSWER_MS = 10000;
const RECENT_RATES = 30;

const known = { version: null, tree: null, members: new Map(), traffic: null, rates: new Map() };
const drawing = new Drawing(byId("tree"), (host, root) => showDetails(host, root, known.members.get(host?.name)));
const chosenGroup = () => new URLSearchParams(location.hash.slice(1)).get("group") ?? "all";

// Gives {error} where the agent has no such thing, and throws where it does not answer.
async function report(name, group) {
  const query = group ? `?${new URLSearchParams({ group })}` : "";
  const response = await fetch(`api/${name}${query}`, { signal: AbortSignal.timeout(ANSWER_MS) });
  if (response.status === 404) return { error: await response.text() };
  return response.json();
}

// A count that has fallen belongs to a new link.
function takeTraffic(traffic) {
  const before = new Map(known.traffic?.links.map((link) => [link.name, link]));
  const seconds = traffic.uptime_seconds - known.traffic?.uptime_seconds;
  known.rates = new Map(traffic.links.map((link) => {
    const rate = (key) => (seconds > 0 && link[key] > before.get(link.name)?.[key]
      ? (link[key] - before.get(link.name)[key]) / seconds : 0);
    const sent = rate("sent_bytes"), received = rate("received_bytes");
    const recent = [...(known.rates.get(link.name)?.recent ?? []), sent + received].slice(-RECENT_RATES);
    return [link.name, { sent, received, recent }];
  }));
  known.traffic = traffic;
}

async function takePlan(status, group) {
  const [tree, { history }, { groups }, { members }] = await Promise.all(
    [report("tree", group), report("history", group), report("groups"), report("members")]);
  known.members = new Map(members.map((member) => [member.name, member]));
  known.trouble = tree.error;
  known.tree = tree.error ? null : tree;
  showGroups(groups.map(({ name }) => name), group);
  showChanges(history ?? []);
  drawing.setTree(known.tree, status.name);
}

async function refresh() {
  const group = chosenGroup();
  const [status, traffic] = await Promise.all([report("status"), report("traffic")]);
  const version = JSON.stringify([status.epoch, group]);
  if (version !== known.version) await takePlan(status, group);
  known.version = version;
  takeTraffic(traffic);
  drawing.setRates(known.rates);
  const self = drawing.hosts.find((host) => host.name === status.name);
  showTraffic(known.rates, new Set(self?.links?.map(([host]) => host.name)));
  showFigures(status, known.tree);
  showWarnings(known.trouble ? [known.trouble, ...status.warnings] : status.warnings);
  document.title = `${group} · ${status.name} · Coppice`;
  return `live from ${status.name} · ${status.version}`;
}

let wake = () => {};
byId("group").addEventListener("change", ({ target }) => {
  location.hash = new URLSearchParams({ group: target.value });
});
byId("find").addEventListener("input", ({ target }) => drawing.find(target.value));
addEventListener("hashchange", () => wake());
document.addEventListener("visibilitychange", () => wake());

for (;;) {
  try {
    if (!document.hidden) show(byId("agent"), [new Text(await refresh())]);
    document.body.classList.remove("stale");
  } catch (error) {
    byId("agent").textContent = `no answer from the agent (${error.message}); trying on`;
    document.body.classList.add("stale");
    known.version = null;
  }
  await new Promise((resolve) => setTimeout((wake = resolve), POLL_MS));
}
