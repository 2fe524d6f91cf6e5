// Several targets: one agent's tracks beside the truth, at the round on the slider.

const TRAIL_SECONDS = 3;
const MOST_LABELS = 60; // past which they would hide the tracks; each dot still has its tooltip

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
    const label = ([id, x, y]) => svg("text", {class: "name", x: x + 8, y: y - 8}, clipped(data.ids[id], 24));
    area.layer.append(
      ...truth.map(([id]) => trail((frame) => frame.truth, id, "thin truth")),
      ...own.map(([id]) => trail((frame) => frame.tracks[agent], id, clusterStyle(id))),
      ...others.map(([id, cx, cy]) => svg("circle", {class: `ring ${clusterStyle(id)}`, cx, cy, r: 3.5, opacity: 0.4})),
      ...truth.map(([id, x, y]) => svg("path", {class: "mark truth", d: `M${x},${y}${SYMBOLS.truth}`}, tooltip(`target ${data.ids[id]}`))),
      ...own.map(([id, cx, cy]) => svg("circle", {class: `dot track ${clusterStyle(id)}`, cx, cy, r: 4.5}, tooltip(data.ids[id]))),
      ...(own.length <= MOST_LABELS ? own.map(label) : []),
    );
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
