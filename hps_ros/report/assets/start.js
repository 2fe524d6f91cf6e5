// Draws each figure from the JSON inside it.

const painters = {lines: drawLines, tracks: drawTracks, crowd: drawCrowd, fleet: drawFleet, network: drawNetwork, histogram: drawHistogram, events: drawEvents};
for (const figure of document.querySelectorAll("figure")) {
  painters[figure.dataset.kind](figure, JSON.parse(figure.firstChild.textContent));
}
const redrawAll = () => redraws.forEach((redraw) => redraw());
redrawAll();
redrawAll(); // The first pass may have brought a scroll bar, which narrows the page.
addEventListener("resize", redrawAll);
addEventListener("beforeprint", redrawAll);
addEventListener("toggle", redrawAll, true); // An opened list may bring a scroll bar too.
