// Save, save as, and revert.

import { post } from "../api.js";
import { notify } from "../store.js";
import { ask } from "./dom.js";

function write(session, document, file) {
  return session.inTurn(async () => {
    const { text, saved, shipped, file: before } = document;
    const reply = await post("/api/save", { file, text, base: !shipped && file === before ? saved : undefined });
    document.savedAs(reply.file, text);
    if (reply.file !== before) useCopy(session, document);
    session.saved();
    notify(`Saved ${[reply.file, ...reply.companions].join(", ")}.`);
  });
}

/** Point the block that holds a subgraph at its new file. */
function useCopy(session, document) {
  const depth = session.levels.findIndex((level) => level.document === document);
  if (depth < 1) return;
  const { name } = session.levels[depth], { document: parent, drawing } = session.levels[depth - 1], block = drawing.blocks[name];
  const lines = parent.text.split("\n"), type = "../".repeat(parent.file.split("/").length - 1) + document.file;
  const at = lines.findIndex((line, index) => index >= block.line - 1 && line.includes(block.type));
  if (at < 0 || !lines[block.line - 1].includes(name)) throw new Error(`Saved. To use the copy, give ${name} the type ${type}.`);
  lines[at] = lines[at].replace(block.type, () => type);
  session.replace(parent, lines.join("\n"));
}

function askName(session, parent, document, then) {
  const { file, shipped } = document, part = shipped && document !== session.top;
  const hint = shipped ? "Shipped graphs are read-only. Name your copy in the working folder." : "A name in the working folder.";
  ask(parent, {
    title: `Save ${file} as`,
    hint: then ? `To use a subgraph of your own, first save a copy of ${file}.` : hint,
    // Under its own name, a part in the folder takes the place of the shipped one.
    value: part ? file : file.replace(/([^/]+?)(\.ya?ml)?$/, "my_$1.yaml"),
    action: "Save",
    accept: async (name) => {
      await write(session, document, /\.ya?ml$/.test(name) ? name : `${name}.yaml`);
      if (then) setTimeout(then);
    },
  });
}

export function saveAs(session, parent, document = session.level.document) {
  const proceed = () => askName(session, parent, document);
  if (document !== session.top && session.top.shipped) askName(session, parent, session.top, proceed);
  else proceed();
}

/** Save the graph and every edited subgraph. A shipped file needs a name first. */
export async function save(session, parent) {
  await session.queue;
  const edited = session.unsaved, documents = edited.length ? edited : [session.level.document];
  for (const document of documents) if (!document.shipped) await write(session, document, document.file);
  const shipped = documents.findLast((document) => document.shipped);
  if (shipped) saveAs(session, parent, shipped);
}

/** Go back to the file on disk. Undo brings the edits back. */
export async function revert(session) {
  const { document } = session.level, { text } = await session.read(document.file);
  session.replace(document, text);
  document.write(text, text);
  session.update();
}
