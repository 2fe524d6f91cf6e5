// One frame's estimates as points in a plane, with their covariance ellipses.

const SIGMAS_FOR_95 = Math.sqrt(-2 * Math.log(0.05)); // in two dimensions
const SYMBOLS = {truth: "m-7 0h14m-7-7v14", central: "m-6 0l6 6l6-6l-6-6z"};
const ZOOM_STEP = 1.3;
const SHORT_TRAIL_FRAMES = 12; // for a state that may stand still, whose whole trail is a tangle

function ellipse(area, [cx, cy], [xx, xy, yy], style) {
  const [mean, gap] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  const radius = (variance) => Math.min(SIGMAS_FOR_95 * Math.sqrt(Math.max(variance, 0)) * area.x.perUnit, 1e5);
  const [rx, ry] = [radius(mean + gap), radius(mean - gap)];
  if (!known(rx)) return null;
  const degrees = (-Math.atan2(2 * xy, xx - yy) * 90) / Math.PI;
  return svg("ellipse", {class: `region ${style}`, cx, cy, rx, ry, transform: `rotate(${degrees} ${cx} ${cy})`});
}

function symbol(name, place) {
  return place.every(known) && svg("path", {class: `mark ${name}`, d: `M${place}${SYMBOLS[name]}`}, tooltip(name));
}

// The ellipses, the agents' dots and the symbols of `references`, for the caller to stack.
function pointMarks(area, run, frame, point, references) {
  const place = (source) => [area.x(run.value(frame, source, 2 * point)), area.y(run.value(frame, source, 2 * point + 1))];
  const regions = svg("g", {"fill-opacity": 0.2 / (run.agents.length + 2)});
  const dots = svg("g");
  run.agents.forEach(({name, cluster}, agent) => {
    const [cx, cy] = place(agent);
    if (!known(cx + cy)) return;
    fill(regions, {}, [ellipse(area, [cx, cy], run.covariance(frame, agent, point), clusterStyle(cluster))]);
    dots.append(svg("circle", {class: `dot agent ${clusterStyle(cluster)}`, cx, cy, r: 3.8}, tooltip(name)));
  });
  return {regions, dots, symbols: svg("g", {}, references.map((name) => symbol(name, place(name))))};
}

function planeAxes(run, point, domains) {
  return domains.map((domain, n) => ({domain, label: run.components[2 * point + n]}));
}

function drawOverview(host, width, height, run, index) {
  const points = Array.from({length: run.points}, (_, point) => point);
  const isMap = run.points > 1;
  const settled = isMap ? run.frames.slice(run.frames.length >> 1) : run.frames;
  const span = (axis) => [...run.range(points.map((point) => 2 * point + axis), settled), ...(run.fleet?.extent(axis) ?? [])];
  run.bounds ??= [0, 1].map((axis) => padded(extent(span(axis)), run.fleet ? 0.06 : 0.1));
  const [x, y] = planeAxes(run, 0, run.bounds);
  const names = isMap ? [{...x, label: "w0, w2, …"}, {...y, label: "w1, w3, …"}] : [x, y];
  const area = plot(host, width, height, ...names, {equal: true});
  const [frame, past] = [run.frames[index], run.frames.slice(0, index + 1)];
  const recent = run.kinematic ? past : past.slice(-SHORT_TRAIL_FRAMES);
  const trail = (source, frames, style) => line(area, run.track(source, 0, frames), run.track(source, 1, frames), style);
  const [reference = "truth"] = run.references;
  if (run.fleet) area.layer.append(run.fleet.marks(area, frame.round, frame.truth?.slice(0, run.axes)));
  if (!isMap) {
    area.layer.append(
      trail(reference, run.frames, "truth ahead"),
      svg("g", {opacity: Math.min(1, 12 / run.agents.length)}, run.agents.map(({cluster}, agent) => trail(agent, recent, `thin ${clusterStyle(cluster)}`))),
      trail(reference, past, reference),
    );
  }
  const marks = points.map((point) => pointMarks(area, run, frame, point, run.references.slice(0, 1)));
  area.layer.append(...["regions", "symbols", "dots"].flatMap((part) => marks.map((mark) => mark[part])));
  return area;
}

// Follows the point, and zooms by steps so that the picture does not breathe with every frame.
function drawCloseUp(host, width, height, run, index, point) {
  const frame = run.frames[index];
  const sources = [...run.agents.keys(), ...run.references];
  const middle = [0, 1].map((n) => {
    const [low, high] = quantiles(run.ofAgents([frame], 2 * point + n), 0.2, 0.8);
    return [(low + high) / 2, run.value(frame, "truth", 2 * point + n), 0].find(known);
  });
  const reach = (source) => {
    const [xx, , yy] = typeof source === "string" ? [] : run.covariance(frame, source, point);
    const offsets = middle.map((centre, n) => Math.abs(run.value(frame, source, 2 * point + n) - centre));
    return Math.max(...[xx, yy].map((variance, n) => offsets[n] + SIGMAS_FOR_95 * Math.sqrt(variance || 0)));
  };
  const needed = extent([...quantiles(sources.map(reach), 0.9), reach("truth")])[1];
  const least = 1e-8 * Math.hypot(...middle) || 1e-8; // well above the frames' rounding
  const half = ZOOM_STEP ** Math.ceil(Math.log(Math.max(needed * 1.05, least)) / Math.log(ZOOM_STEP));
  const domains = middle.map((centre) => padded([centre - half, centre + half], 1e-3));
  const area = plot(host, width, height, ...planeAxes(run, point, domains), {equal: true, left: 60});
  const {regions, dots, symbols} = pointMarks(area, run, frame, point, run.references);
  area.layer.append(regions, dots, symbols, svg("text", {class: "title", x: area.left + 8, y: area.top + 17}, "close-up"));
  return domains;
}

function drawPlanes(overview, closeUp, height, run, index, point) {
  const [xs, ys] = drawCloseUp(closeUp, closeUp.clientWidth, height, run, index, point);
  const area = drawOverview(overview, overview.clientWidth, height, run, index);
  const side = Math.max(area.x(xs[1]) - area.x(xs[0]), 20);
  const [x, y] = [area.x((xs[0] + xs[1]) / 2) - side / 2, area.y((ys[0] + ys[1]) / 2) - side / 2];
  area.layer.append(svg("rect", {class: "window", x, y, width: side, height: side, rx: 3}));
}
