"use strict";

// Names come from users' files: they only ever become text nodes, never markup.
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const shape = (tag, attributes, ...children) => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const classes = (element, ...names) => element.setAttribute("class", names.filter(Boolean).join(" "));
const moveTo = (p) => `translate(${p.x} ${p.y})`;
const isBroken = (state) => state === "failed" || state === "silent";

function scaled(value, unit) {
  const step = Math.min(3, Math.floor(Math.log10(Math.max(1, value * 1.0005)) / 3));
  return `${Number((value / 1000 ** step).toPrecision(3))} ${["", "k", "M", "G"][step]}${unit}`;
}

const cross = (at) => shape("g", { class: "cut", transform: moveTo(at) },
  shape("circle", { r: 10 }), shape("path", { d: "M-4 -4L4 4M4 -4L-4 4" }));

function onActivate(element, act) {
  element.addEventListener("click", act);
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    act();
  });
}

const middleOf = ({ curve: [from, control, to] }) => ({ x: (from.x + 2 * control.x + to.x) / 4, y: (from.y + 2 * control.y + to.y) / 4 });

// placeBeside finds room for a line of text, on the emptier side of an edge.
function placeBeside(edge, obstacles) {
  const [from, , to] = edge.curve, middle = middleOf(edge);
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const [one, other] = [1, -1].map((side) => ({ x: middle.x + 46 * side * (to.y - from.y) / length, y: middle.y - 22 * side * (to.x - from.x) / length }));
  const room = (at) => Math.min(...obstacles.filter((o) => o.edge !== edge).map((o) => Math.hypot((o.x - at.x) / 3, o.y - at.y)));
  const best = room(one) >= room(other) ? one : other;
  obstacles.push(best);
  return best;
}

class EdgeView {
  constructor(edge, nodes, obstacles, toggle) {
    const [from, control, to] = edge.curve;
    const d = `M${from.x} ${from.y}Q${control.x} ${control.y} ${to.x} ${to.y}`;
    this.edge = edge;
    this.ends = edge.ends.map((i) => nodes[i].name);
    this.tooltip = shape("title", {});
    this.packets = [0, 1].map(() => shape("path", { d }));
    this.arrows = [to, from].map((tip) => shape("path", {
      d: "M3 0L-14 -9V9z",
      transform: `${moveTo(tip)} rotate(${Math.atan2(tip.y - control.y, tip.x - control.x) * 180 / Math.PI}) translate(1 0)`,
    }));
    this.bits = edge.bits.map((bp, side) => {
      const width = 6.4 * bp.length + 12;
      const parts = bp === "0:0" ? [] : [shape("rect", { x: -width / 2, y: -9, width, height: 18, rx: 9 }), shape("text", {}, bp)];
      return shape("g", { transform: moveTo(edge.labels[side]) }, ...parts);
    });
    this.rate = shape("text", { class: "rate", transform: moveTo(placeBeside(edge, obstacles)) });
    this.element = shape("g", { tabindex: 0, role: "button", "data-link": this.ends.join(" ") },
      this.tooltip, shape("path", { class: "target", d }), shape("path", { class: "wire", d }),
      ...this.packets, ...this.arrows, ...this.bits, this.rate, cross(middleOf(edge)));
    onActivate(this.element, () => this.state && toggle(this.state.failure, isBroken(this.state.state)));
  }

  show(state) {
    this.state = state;
    const up = state.state === "up";
    const moving = state.rates.map((rate) => up && rate.pps > 0);
    const carrying = moving.includes(true);
    classes(this.element, "edge", state.state, this.edge.access && "access", carrying && "carrying",
      state.tree.includes(true) && "tree", state.detour.includes(true) && "detour");
    const lines = [`${this.ends.join(" – ")}: ${state.state}`];
    for (const side of [0, 1]) {
      const used = state.tree[side] || state.detour[side];
      const { pps, bps } = state.rates[side];
      classes(this.packets[side], "packets", moving[side] && "moving", side === 1 && "backwards");
      classes(this.arrows[side], "arrow", (used || moving[side]) && "used", up && state.detour[side] && "repairing");
      classes(this.bits[side], "bit", used && "used", up && state.detour[side] && "repairing");
      lines.push(`${this.ends[side]} → ${this.ends[1 - side]}: ${Math.round(pps)} packets/s, ${scaled(bps, "bit/s")}`);
    }
    this.rate.textContent = carrying && !this.edge.access ? scaled(state.rates[0].bps + state.rates[1].bps, "bit/s") : "";
    setText(this.tooltip, lines.join("\n"));
  }
}

// Rewriting a tooltip with the same words would close it.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

class NodeView {
  constructor(node, toggle) {
    const { width, height } = node;
    const corner = { x: width / 2 - 2, y: -height / 2 + 2 };
    this.node = node;
    this.tooltip = shape("title", {});
    this.element = shape("g", { transform: moveTo(node), tabindex: 0, role: "button", "data-node": node.name },
      this.tooltip,
      shape("rect", { x: -width / 2, y: -height / 2, width, height, rx: node.host ? height / 2 : 10 }),
      shape("text", { class: "name", y: node.host ? 0 : -7 }, node.name),
      shape("text", { class: "detail", y: 11 }, [node.bp, node.backup && `backup ${node.backup}`].filter(Boolean).join(" · ")),
      shape("circle", { class: "warning", cx: corner.x, cy: corner.y, r: 6 }), cross(corner));
    onActivate(this.element, () => this.state && toggle({ node: node.name }, isBroken(this.state.state)));
  }

  show(state) {
    this.state = state;
    classes(this.element, "node", state.state, state.role, this.node.host && "host");
    setText(this.tooltip, `${this.node.name}: ${state.state === "degraded" ? "a port or an adjacency is not up" : state.state}`);
  }
}

// MapView draws a scene, and lets the user zoom and pan it.
class MapView {
  constructor(svg, scene, toggle) {
    this.svg = svg;
    this.scene = scene;
    const obstacles = [...scene.nodes, ...scene.edges.flatMap((edge) => [...edge.labels, middleOf(edge)].map((at) => ({ ...at, edge })))];
    this.edges = scene.edges.map((edge) => new EdgeView(edge, scene.nodes, obstacles, toggle));
    this.nodes = scene.nodes.map((node) => new NodeView(node, toggle));
    svg.append(...[...this.edges, ...this.nodes].map((view) => view.element));
    this.fit();
    svg.addEventListener("wheel", (event) => this.zoom(event), { passive: false });
    svg.addEventListener("pointerdown", (event) => { this.grip = { at: this.locate(event), x: event.clientX, y: event.clientY }; });
    svg.addEventListener("pointermove", (event) => this.pan(event));
    // A drag that began on a router must not fail it.
    svg.addEventListener("click", (event) => this.grip?.dragged && event.stopPropagation(), { capture: true });
  }

  show(state) {
    this.edges.forEach((view, i) => view.show(state.edges[i]));
    this.nodes.forEach((view, i) => view.show(state.nodes[i]));
  }

  fit() {
    const width = Math.max(this.scene.width + 30, 760), height = Math.max(this.scene.height + 30, 420);
    this.frame((this.scene.width - width) / 2, (this.scene.height - height) / 2, width, height);
  }

  frame(x, y, width, height) {
    this.box = { x, y, width, height };
    this.svg.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
  }

  locate(event) {
    return new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
  }

  zoom(event) {
    event.preventDefault();
    const at = this.locate(event), { x, y, width, height } = this.box;
    const wanted = width * Math.exp(Math.max(-0.3, Math.min(0.3, event.deltaY / 400)));
    const factor = Math.max(250, Math.min(3 * this.scene.width + 760, wanted)) / width;
    this.frame(at.x - (at.x - x) * factor, at.y - (at.y - y) * factor, width * factor, height * factor);
  }

  pan(event) {
    if (!this.grip || event.buttons !== 1) return;
    this.grip.dragged ||= Math.hypot(event.clientX - this.grip.x, event.clientY - this.grip.y) > 5;
    if (!this.grip.dragged) return;
    const at = this.locate(event), { x, y, width, height } = this.box;
    this.frame(x + this.grip.at.x - at.x, y + this.grip.at.y - at.y, width, height);
  }
}
