// Several targets: one agent's tracks beside the truth, at the round on the slider.

const TRAIL_SECONDS = 3;
const MOST_LABELS = 200; // past which they would hide the tracks; each dot still has its tooltip
const DOT_RADIUS = 4.5;
const LABEL_SIDES = [[1, -1], [-1, -1], [1, 1], [-1, 1], [1, 0], [-1, 0], [0, -1], [0, 1]];
const LABEL_GAPS = [6, 18, 32]; // from the dot. Past the first, a line joins the two

function unpackPoints(flat, [x0, y0]) {
  const points = new Map();
  for (let n = 0; n < flat.length; n += 3) points.set(flat[n], [x0 + (flat[n + 1] ?? NaN), y0 + (flat[n + 2] ?? NaN)]);
  return points;
}

function crowdBounds(frames) {
  const along = (lists, axis) => lists.flatMap((points) => [...points.values()].map((place) => place[axis]));
  return [0, 1].map((axis) => {
    // A stray track would shrink all else to a dot.
    const usual = quantiles(along(frames.flatMap(({tracks}) => tracks), axis), 0.005, 0.995);
    return padded(extent([...usual, ...along(frames.map(({truth}) => truth), axis)]), 0.07);
  });
}

// Puts each label beside its dot where it covers no other label or dot, or leaves it out.
function placeLabels(area, dots, textOf) {
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const isInside = (box) => box.left >= area.left && box.right <= area.right && box.top >= area.top && box.bottom <= area.bottom;
  const boxAt = (x, y, width, height) => ({left: x - width / 2, right: x + width / 2, top: y - height / 2, bottom: y + height / 2});
  const taken = dots.map(([, x, y]) => boxAt(x, y, 2 * DOT_RADIUS, 2 * DOT_RADIUS));
  const visible = dots.filter(([, x, y]) => isInside(boxAt(x, y, 0, 0)));
  const texts = visible.map(([id]) => svg("text", {class: "name"}, textOf(id)));
  area.layer.append(...texts);
  const sizes = texts.map((text) => text.getBBox());
  visible.forEach(([, x, y], n) => {
    const {width, height, y: ascent} = sizes[n];
    const places = LABEL_GAPS.flatMap((gap) =>
      LABEL_SIDES.map(([across, down]) => ({
        gap,
        end: {x2: x + across * gap, y2: y + down * gap},
        box: boxAt(x + across * (gap + width / 2 + 1), y + down * (gap + height / 2), width + 2, height),
      })),
    );
    const place = places.find(({box}) => isInside(box) && !taken.some((other) => overlap(box, other)));
    if (!place) return texts[n].remove();
    taken.push(place.box);
    fill(texts[n], {x: place.box.left + 1, y: place.box.top - ascent}, []);
    if (place.gap > LABEL_GAPS[0]) area.layer.prepend(svg("line", {class: "leader", x1: x, y1: y, ...place.end}));
  });
}

function drawCrowd(figure, data) {
  const frames = data.frames.map(({truth, tracks}) => ({
    truth: unpackPoints(truth, data.origin),
    tracks: tracks.map((flat) => unpackPoints(flat, data.origin)),
  }));
  const [xs, ys] = crowdBounds(frames);
  const sizes = frames.map(({truth, tracks}) => truth.size || tracks[0].size);
  const chosen = {agent: 0, index: sizes.lastIndexOf(Math.max(...sizes))}; // A recording may end in an empty room.
  const host = html("div");
  timeline.round = data.rounds[chosen.index];

  const redraw = responsive(host, (width) => {
    const height = Math.min(Math.max((width * (ys[1] - ys[0])) / (xs[1] - xs[0]) + 48, 280), 520);
    const area = plot(host, width, height, {domain: xs, label: "x (m)"}, {domain: ys, label: "y (m)"}, {equal: true});
    const {index, agent} = chosen;
    const since = data.rounds[index] - TRAIL_SECONDS * data.rate;
    const recent = frames.filter((_, n) => n <= index && data.rounds[n] >= since);
    const onScreen = (points) => [...points].map(([id, [x, y]]) => [id, area.x(x), area.y(y)]).filter((entry) => entry.every(known));
    const trail = (listOf, id, style) => line(area, ...[0, 1].map((axis) => recent.map((frame) => listOf(frame).get(id)?.[axis])), style);
    const truth = onScreen(frames[index].truth);
    const own = onScreen(frames[index].tracks[agent]);
    const others = frames[index].tracks.filter((_, n) => n !== agent).flatMap(onScreen);
    const named = (id) => (data.labels[id].endsWith(data.ids[id]) ? data.labels[id] : `${data.labels[id]}, id ${data.ids[id]}`);
    area.layer.append(
      ...truth.map(([id]) => trail((frame) => frame.truth, id, "thin truth")),
      ...own.map(([id]) => trail((frame) => frame.tracks[agent], id, clusterStyle(id))),
      ...others.map(([id, cx, cy]) => svg("circle", {class: `ring ${clusterStyle(id)}`, cx, cy, r: 3.5, opacity: 0.4})),
      ...truth.map(([id, x, y]) => svg("path", {class: "mark truth", d: `M${x},${y}${SYMBOLS.truth}`}, tooltip(`target ${data.ids[id]}`))),
      ...own.map(([id, cx, cy]) => svg("circle", {class: `dot track ${clusterStyle(id)}`, cx, cy, r: DOT_RADIUS}, tooltip(named(id)))),
    );
    if (own.length <= MOST_LABELS) placeLabels(area, own, (id) => clipped(data.labels[id], 24));
  });
  const choose = (key) => (value) => {
    chosen[key] = value;
    redraw();
  };
  const legend = html(
    "div",
    {class: "legend"},
    legendEntry("this agent's tracks, coloured by id", "round c0"),
    data.agents.length > 1 && legendEntry("the other agents'", "round hollow c0"),
    frames.some(({truth}) => truth.size) && legendEntry("truth", "symbol truth"),
  );
  figure.append(
    html("div", {class: "controls"}, legend, chooser("Agent", data.agents, choose("agent"))),
    host,
    timeSlider(data, choose("index"), chosen.index),
  );
}
