
const pollPause = 500; // milliseconds
const maxEvents = 40;
const token = new URLSearchParams(location.search).get("token");
const byID = (id) => document.getElementById(id);

let map, shownBefore, chosenFlow = "", latestRequest = 0, problemTimer;

async function request(path, query = {}, body) {
  const response = await fetch(`${path}?${new URLSearchParams({ token, ...query })}`, body && { method: "POST", body: JSON.stringify(body) });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.status === 204 ? null : response.json();
}

function showProblem(error) {
  // fetch throws a TypeError when nothing answers.
  byID("problem").textContent = error instanceof TypeError ? "\"bierte lab view\" has stopped. Run it again, and open the URL that it prints." : error.message;
  byID("problem").hidden = false;
  clearTimeout(problemTimer);
  problemTimer = setTimeout(() => { byID("problem").hidden = true; }, 5000);
}

async function toggle(place, heal) {
  try {
    await request(heal ? "heal" : "fail", {}, { ...place, silent: byID("silent").checked });
  } catch (error) {
    showProblem(error);
  }
  await refresh();
}

// showList leaves an unchanged list alone, so that its buttons keep their focus and their clicks.
function showList(id, items, render) {
  const list = byID(id), content = JSON.stringify(items);
  if (list.shown === content) return;
  list.shown = content;
  list.replaceChildren(...items.map((item) => html("li", {}, ...render(item))));
}

function button(attributes, act, ...children) {
  const element = html("button", attributes, ...children);
  element.addEventListener("click", act);
  return element;
}

const describeFailure = (f) => (f.peer ? `link ${f.node} – ${f.peer}` : f.node) + (f.silent ? " (silent)" : "");

function showPanel(state) {
  const flows = state.flows.map(({ id, group, source, from, active }) => ({ id, group, source, from, active, chosen: id === state.shown.id }));
  showList("flows", flows, (flow) => [
    button({ "aria-pressed": flow.chosen }, () => { chosenFlow = flow.id; refresh(); },
      html("i", { class: flow.active ? "active" : "", title: flow.active ? "sending" : "idle" }), html("b", {}, flow.group),
      html("small", {}, `from ${flow.from}${flow.source ? `, source ${flow.source}` : ""}`)),
  ]);
  showList("bits", state.shown?.bits ?? [], (bp) => [bp]);
  showList("repairs", state.repairs, (r) => [
    html("b", {}, r.path.join(" → ")),
    html("small", {}, `${r.router} has lost ${r.lost}: ${r.backup ? "egress protection" : "fast reroute"}`),
  ]);
  showList("failures", state.failures, (f) => [html("span", {}, describeFailure(f)), button({}, () => toggle(f, true), "Heal")]);
  byID("heal-all").disabled = state.failures.length === 0;

  const routers = state.nodes.filter((_, i) => !map.scene.nodes[i].host);
  const ready = routers.filter((node) => node.state === "up").length, failures = state.failures.length;
  if (failures > 0) showHealth("bad", `${failures} failure${failures === 1 ? "" : "s"}`);
  else showHealth(ready < routers.length && "warn", `${ready} of ${routers.length} routers ready`);
}

function showHealth(level, text) {
  classes(byID("health"), "pill", level);
  setText(byID("health"), text);
}

function logChanges(before, after) {
  const log = (text) => {
    byID("events").prepend(html("li", {}, html("time", {}, new Date().toTimeString().slice(0, 8)), text));
    byID("events").children[maxEvents]?.remove();
  };
  const added = (old, now) => [...new Set(now)].filter((item) => !old.includes(item));
  const failures = (state) => state.failures.map(describeFailure);
  const repairers = (state) => state.repairs.map((r) => `${r.router} repairs the loss of ${r.lost}`);
  added(failures(after), failures(before)).forEach((place) => log(`${place} healed`));
  added(failures(before), failures(after)).forEach((place) => log(`${place} failed`));
  after.edges.forEach((edge, i) => {
    if (edge.state !== before.edges[i].state && !isBroken(edge.state)) log(`link ${map.edges[i].ends.join(" – ")}: ${edge.state}`);
  });
  added(repairers(before), repairers(after)).forEach(log);
  if (after.shown && after.shown.id === before.shown?.id && String(after.shown.bits) !== String(before.shown.bits)) {
    log(`${after.shown.from} changed the tree of ${after.shown.group}`);
  }
}

async function refresh() {
  const number = ++latestRequest;
  try {
    map ??= await load();
    const state = await request("state", { flow: chosenFlow });
    if (number !== latestRequest) return;
    // Stay with a flow once it has been seen to carry traffic.
    if (!chosenFlow && state.shown?.active) chosenFlow = state.shown.id;
    if (document.body.classList.contains("stale")) byID("problem").hidden = true;
    document.body.classList.remove("stale");
    map.show(state);
    showPanel(state);
    if (shownBefore) logChanges(shownBefore, state);
    shownBefore = state;
  } catch (error) {
    document.body.classList.add("stale");
    showHealth("bad", "no contact");
    showProblem(error);
  }
}

async function load() {
  const scene = await request("scene");
  byID("name").textContent = scene.name;
  document.title = `${scene.name} · bierte lab`;
  return new MapView(byID("map"), scene, toggle);
}

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, pollPause);
}

byID("fit").addEventListener("click", () => map?.fit());
byID("all-bits").addEventListener("change", (event) => byID("map").classList.toggle("all-bits", event.target.checked));
byID("heal-all").addEventListener("click", async () => {
  for (const failure of shownBefore.failures) await toggle(failure, true);
});
poll();
