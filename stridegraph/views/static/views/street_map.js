// OpenStreetMap's tiles under the track. Nothing is fetched until the button is pressed.
import { make } from "./common.js";

const TILE_SERVER = "https://tile.openstreetmap.org";
const EQUATOR_M = 6378137, ECCENTRICITY_SQUARED = 0.00669437999014, RADIANS = Math.PI / 180;
const TILE_PIXELS = 256, DEEPEST_ZOOM = 19, MOST_TILES_SHOWN = 80, MOST_TILES_KEPT = 400, SETTLE_MS = 150;

export class StreetMap {
  constructor(redraw) {
    this.redraw = redraw;
    this.tiles = new Map();
    this.button = make("button", { type: "button", ariaPressed: "false", onclick: () => this.#toggle(!this.on) }, "Street map");
    this.note = make("span", { className: "view-quiet" });
    const link = make("a", { href: "https://www.openstreetmap.org/copyright", target: "_blank", rel: "noopener" }, "OpenStreetMap");
    this.credit = make("div", { className: "view-credit", hidden: true }, "© ", link, " contributors");
  }

  place(origin) {
    this.origin = origin;
    this.button.disabled = !origin;
    this.#toggle(Boolean(this.on && origin));
  }

  #toggle(on) {
    if (on !== this.on) this.tiles.clear();
    this.on = on;
    this.button.ariaPressed = String(on);
    this.credit.hidden = !on;
    this.note.textContent = this.origin
      ? "The street map contacts tile.openstreetmap.org, which then sees the area you view."
      : "A street map needs a place: GNSS fixes or a start point.";
    this.redraw();
  }

  /** `camera` gives the centre in metres, `pixelsPerM`, the size in pixels and `toScreen`. */
  draw(context, camera) {
    clearTimeout(this.timer);
    if (!this.on) return;
    const [lat, lon] = this.#placeOf(camera.north, camera.east);
    const worldPixels = 2 * Math.PI * EQUATOR_M * Math.cos(lat) * camera.pixelsPerM;
    const zoom = Math.min(Math.max(Math.round(Math.log2(worldPixels / TILE_PIXELS)), 0), DEEPEST_ZOOM), count = 2 ** zoom;
    const x = (lon / (2 * Math.PI) + 0.5) * count, y = (0.5 - Math.asinh(Math.tan(lat)) / (2 * Math.PI)) * count;
    const [across, down] = [camera.width, camera.height].map((pixels) => (0.52 * pixels * count) / worldPixels);
    if (!((2 * across + 1) * (2 * down + 1) < MOST_TILES_SHOWN)) return;
    const corner = (column, row) => camera.toScreen(
      ...this.#planeOf(Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count))), (column / count - 0.5) * 2 * Math.PI));
    const wanted = [];
    for (let row = Math.max(Math.floor(y - down), 0); row < Math.min(y + down, count); row++) {
      for (let column = Math.floor(x - across); column < x + across; column++) {
        const name = `${zoom}/${((column % count) + count) % count}/${row}`, image = this.tiles.get(name);
        if (!image) wanted.push(name);
        if (!image?.naturalWidth) continue;
        const [left, top] = corner(column, row), right = corner(column + 1, row), below = corner(column, row + 1);
        context.save();
        context.transform(right[0] - left, right[1] - top, below[0] - left, below[1] - top, left, top);
        context.drawImage(image, 0, 0, 1.003, 1.003); // The overlap hides the seams.
        context.restore();
      }
    }
    // The server is run on donations, so ask only once the view has come to rest.
    this.timer = setTimeout(() => wanted.forEach((name) => this.#fetch(name)), SETTLE_MS);
  }

  #fetch(name) {
    if (this.tiles.size >= MOST_TILES_KEPT) this.tiles.delete(this.tiles.keys().next().value);
    const onerror = () => (this.note.textContent = "tile.openstreetmap.org gave no map. Check the connection, or open track.gpx in a map viewer.");
    this.tiles.set(name, make("img", { crossOrigin: "anonymous", referrerPolicy: "origin", onload: this.redraw, onerror, src: `${TILE_SERVER}/${name}.png` }));
  }

  /** North and east in the plane that touches WGS 84 at the origin. */
  #planeOf(lat, lon) {
    const originLat = this.origin.lat_deg * RADIANS, turn = lon - this.origin.lon_deg * RADIANS;
    const meridian = (angle) => {
      const radius = EQUATOR_M / Math.sqrt(1 - ECCENTRICITY_SQUARED * Math.sin(angle) ** 2);
      return [radius * Math.cos(angle), radius * (1 - ECCENTRICITY_SQUARED) * Math.sin(angle)];
    };
    const [out, up] = meridian(lat), [originOut, originUp] = meridian(originLat);
    return [(up - originUp) * Math.cos(originLat) - (out * Math.cos(turn) - originOut) * Math.sin(originLat), out * Math.sin(turn)];
  }

  #placeOf(north, east) {
    let lat = this.origin.lat_deg * RADIANS, lon = this.origin.lon_deg * RADIANS;
    for (let round = 0; round < 4; round++) {
      const [reachedNorth, reachedEast] = this.#planeOf(lat, lon);
      lon += (east - reachedEast) / (EQUATOR_M * Math.cos(lat));
      lat += (north - reachedNorth) / EQUATOR_M;
    }
    return [lat, lon];
  }
}
