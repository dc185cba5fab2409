// Which parameters the inspector shows, and where a new value goes.

import { store } from "../store.js";

const HINTS = {
  wire: "Its plot shows with the results.",
  input: "Drag from its port to wire it.",
  output: "It gets a row on every tick.",
  table: "It gets a row for every event. Drop a wire on it to add a column.",
};

/** Follow `$name` outwards to the parameter that really holds the value. An empty `block` means the graph's own. */
function holder(levels, depth, block, parameter) {
  if (block && !parameter.bound) return { depth, block, parameter };
  const name = block ? parameter.bound : parameter.name, named = (each) => each.name === name;
  const outer = levels[depth - 1]?.drawing?.blocks[levels[depth].name]?.parameters.find(named);
  if (outer) return holder(levels, depth - 1, levels[depth].name, outer);
  return { depth, block: "", parameter: levels[depth].drawing.parameters.find(named) };
}

/** What arithmetic comes to. Inside a subgraph that depends on what the subgraph is given, so it is left out. */
function result({ depth, parameter: { comes_to } }) {
  const short = (_, each) => (typeof each === "number" ? Number(each.toPrecision(6)) : each);
  return !depth && comes_to != null && `It comes to ${JSON.stringify(comes_to, short)}.`;
}

function located(session, depth, block, declared) {
  const { levels } = session, held = holder(levels, depth, block, declared), { name, value } = held.parameter;
  const path = [...levels.slice(1, held.depth + 1).map((level) => level.name), held.block, name].filter(Boolean).join(".");
  return {
    ...declared,
    path,
    value: path in store.state.settings ? store.state.settings[path] : value,
    note: [(declared.bound || held.depth !== depth) && `Tied to ${path}.`, result(held)].filter(Boolean).join(" "),
    target: { depth: held.depth, block: held.block, name, runs: runs(levels[held.depth], held) },
  };
}

/** A run reads subgraphs from disk, so a block that is only in the draft of one cannot take a setting yet. */
function runs({ document }, { depth, block }) {
  const declares = (text) => text.includes(`${block}:`);
  return !depth || declares(document.saved) || !declares(document.text);
}

/** What the inspector shows for the selection, or for the open level if there is none. */
export function subjectOf(session) {
  const { level, levels } = session, { selected, drawing, chart, document } = level;
  if (!drawing || level.stale) return { title: document.file, hint: "Parameters show here once the YAML has no errors." };
  if (selected?.kind === "wire") {
    const title = `${selected.signal} → ${selected.to}.${selected.port}`;
    return { title, hint: HINTS.wire, commands: ["Delete"] };
  }
  if (selected?.kind in HINTS) return { title: selected.name, type: selected.kind, hint: HINTS[selected.kind], commands: ["Rename", "Delete"] };
  const name = chart ? level.name : (selected?.name ?? ""), block = name ? drawing.blocks[name] : null;
  const parameters = (block ?? drawing).parameters.map((each) => located(session, levels.length - (chart ? 2 : 1), name, each));
  // Numbers come first, since they are what people tune.
  if (block) parameters.sort((a, b) => (typeof b.default === "number") - (typeof a.default === "number"));
  if (!block) return { title: document.file, description: level.block?.description, parameters, hint: "Click a block for its parameters, or a wire to plot its signal." };
  const commands = chart ? [] : [...(block.kind === "block" ? [] : ["Open"]), "Rename", "Delete"];
  const hint = chart ? "Edit its states and transitions in the YAML." : parameters.length ? "" : "It has no parameters.";
  return { title: name, type: block.type, description: block.description, parameters, commands, hint };
}

export function preview({ path, target }, value) {
  if (target.runs) store.set({ settings: { ...store.state.settings, [path]: value } });
}

/** Write a value into the YAML. In a subgraph it also stays a setting until that file is saved. */
export async function commit(session, { path, target }, value) {
  const { document } = session.levels[target.depth], previewed = store.state.settings[path];
  const released = () => {
    const { [path]: current, ...settings } = store.state.settings;
    // The slider may have moved on since.
    return current === previewed ? settings : store.state.settings;
  };
  const edit = { op: "param", name: target.block, parameter: target.name, value };
  const tried = target.depth && target.runs ? { [path]: String(value).includes("$") ? null : value } : {};
  try {
    await session.edit(edit, { document, tried, settings: released });
  } catch (error) {
    session.update(released());
    throw error;
  }
}
