// Fills report.html from the data that it carries.
import { showFigures } from "./views/figures.js";
import { PlotsView } from "./views/plots.js";
import { TrackView } from "./views/track.js";

const data = JSON.parse(document.getElementById("data").textContent);
showFigures(document.getElementById("figures"), data);
for (const [id, View] of Object.entries({ track: TrackView, plots: PlotsView })) {
  const element = document.getElementById(id);
  if (element) (element.view = new View(element)).show(data);
}
