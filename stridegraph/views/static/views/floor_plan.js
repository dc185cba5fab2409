// An image under the track, placed by its scale, origin and rotation. It never leaves the browser.
import { make } from "./common.js";

const PLAN_FIELDS = {
  scale: "Scale (pixels a metre)",
  x: "Start, from the left (pixels)",
  y: "Start, from the top (pixels)",
  rotation: "Top faces (degrees from north)",
};

export class FloorPlan {
  constructor(redraw, camera) {
    this.redraw = redraw;
    const picker = make("input", { type: "file", accept: "image/*", hidden: true, className: "view-plan-file" });
    picker.onchange = () => {
      if (picker.files[0]) this.#open(picker.files[0], camera);
      picker.value = "";
    };
    this.button = make("span", {}, make("button", { type: "button", onclick: () => picker.click() }, "Floor plan…"), picker);
    this.inputs = {};
    const labels = Object.entries(PLAN_FIELDS).map(([name, text]) =>
      make("label", {}, text, (this.inputs[name] = make("input", { type: "number", step: "any", oninput: redraw }))));
    this.dragging = make("input", { type: "checkbox" });
    this.fields = make("div", { className: "view-plan", hidden: true }, ...labels,
      make("label", { className: "view-check" }, this.dragging, "Drag moves the plan"),
      make("button", { type: "button", onclick: () => this.#use(null) }, "Remove"));
    this.problem = make("p", { role: "alert" });
    this.panel = make("div", {}, this.fields, this.problem);
  }

  #open(file, camera) {
    const reader = new FileReader(), image = new Image();
    reader.onload = () => (image.src = reader.result);
    reader.onerror = image.onerror = () => (this.problem.textContent = `${file.name} is not an image. Choose a PNG, JPEG or SVG file.`);
    image.onload = () => {
      const scale = +((image.width * camera.pixelsPerM) / camera.width).toPrecision(2);
      this.#set({ scale, x: image.width / 2, y: image.height / 2, rotation: 0 });
      this.#use(image);
    };
    reader.readAsDataURL(file);
  }

  #use(image) {
    this.image = image;
    this.fields.hidden = !image;
    this.problem.textContent = "";
    this.redraw();
  }

  #set(values) {
    for (const [name, value] of Object.entries(values)) this.inputs[name].value = +value.toFixed(3);
  }

  get #placing() {
    const { scale, x, y, rotation } = this.inputs;
    return { scale: +scale.value, x: +x.value, y: +y.value, angle: (rotation.value * Math.PI) / 180 };
  }

  /** Move the plan by these screen pixels, if dragging is meant for it. */
  drag(right, down, camera) {
    if (!this.image || !this.dragging.checked) return false;
    const { scale, x, y, angle } = this.#placing, ratio = scale / camera.pixelsPerM;
    const [cos, sin] = [Math.cos(angle) * ratio, Math.sin(angle) * ratio];
    this.#set({ x: x - right * cos - down * sin, y: y + right * sin - down * cos });
    return true;
  }

  draw(context, camera, start) {
    const { scale, x, y, angle } = this.#placing;
    if (!this.image || !(scale > 0)) return;
    context.save();
    context.translate(...camera.toScreen(...start));
    context.rotate(angle);
    context.scale(camera.pixelsPerM / scale, camera.pixelsPerM / scale);
    context.globalAlpha = 0.8;
    context.drawImage(this.image, -x, -y);
    context.restore();
  }
}
