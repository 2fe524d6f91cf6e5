// The estimates at the round on the slider.

const PLAY_MILLISECONDS = 50;

function timeSlider(run, onMove, start = run.frames.length - 1) {
  const last = run.frames.length - 1;
  const slider = html("input", {type: "range", min: 0, max: last, value: start, "aria-label": "round"});
  const [button, output] = [html("button", {type: "button"}, "Play"), html("output")];
  let timer = null;
  const play = (playing) => {
    clearInterval(timer);
    timer = playing ? setInterval(() => move(slider.valueAsNumber + 1), PLAY_MILLISECONDS) : null;
    button.textContent = playing ? "Pause" : "Play";
  };
  const label = (index) => {
    const round = run.rounds[index];
    const seconds = (round / run.rate).toLocaleString("en", {minimumFractionDigits: 1, maximumFractionDigits: 1});
    output.textContent = `round ${round.toLocaleString("en")} · ${seconds} s`;
    slider.setAttribute("aria-valuetext", output.textContent);
  };
  const move = (wanted) => {
    const index = (slider.value = Math.min(wanted, last));
    if (index === last) play(false);
    label(index);
    onMove(index);
    timeline.show(run.rounds[index]);
  };
  slider.addEventListener("input", () => move(slider.valueAsNumber));
  button.addEventListener("click", () => {
    if (slider.valueAsNumber === last) move(0);
    play(timer === null);
  });
  timeline.seek = (round) => move(nearest(run.rounds, round));
  label(start);
  return html("div", {class: "slider"}, button, slider, output);
}

function tracksLegend(run) {
  const clusters = Object.entries(run.clusters);
  const names = {truth: run.consensus ? "true mean" : "truth", central: "central filter"};
  return html(
    "div",
    {class: "legend"},
    clusters.length <= 8
      ? clusters.map(([number, name]) => legendEntry(`cluster ${name}`, `round ${clusterStyle(number)}`))
      : legendEntry("agents, coloured by cluster", "round c0"),
    run.references.map((name) => legendEntry(names[name], `symbol ${name}`)),
  );
}

function drawTracks(figure, data) {
  const run = new Frames(data);
  run.fleet = data.robots && new Fleet(data.robots);
  const chosen = {view: 0, point: 0, component: 0, index: run.frames.length - 1};
  const [main, side] = ["overview", "detail"].map((name) => html("div", {class: name}));
  const follow = timeFollower(run.outages);
  const inPlane = () => run.views[chosen.view] === "plane";
  const height = () => Math.min(Math.max(main.clientWidth, 260), run.fleet ? 460 : 380);
  const drawFrame = () => {
    if (inPlane()) drawPlanes(main, side, height(), run, chosen.index, chosen.point);
    else drawComponents(main, height(), run, chosen.index);
  };
  const redraw = responsive(main, () => {
    drawFrame();
    if (!inPlane()) follow(drawHistory(side, height(), run, chosen.component));
    choosers.view.hidden = run.views.length < 2;
    choosers.point.hidden = !inPlane() || run.points < 2;
    choosers.component.hidden = inPlane() || run.components.length < 2;
  });
  const choose = (key, label, options) => chooser(label, options, (index) => {
    chosen[key] = index;
    redraw();
  });
  const choosers = {
    point: choose("point", "Close-up of", Array.from({length: run.points}, (_, n) => `w${2 * n}, w${2 * n + 1}`)),
    component: choose("component", "Over time", run.components),
    view: choose("view", "View", run.views),
  };
  figure.append(
    html("div", {class: "controls"}, tracksLegend(run), Object.values(choosers)),
    html("div", {class: "planes"}, main, side),
    timeSlider(run, (index) => {
      chosen.index = index;
      drawFrame();
    }),
  );
}
