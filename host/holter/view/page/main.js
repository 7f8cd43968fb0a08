// Starts the page: the trace first, and then all that needs the reading.

import { get, messageOf } from "./api.js";
import { bind } from "./buttons.js";
import { COMMANDS } from "./commands.js";
import { catchUp } from "./edits.js";
import { startFamilies } from "./families.js";
import { startFindings } from "./findings.js";
import { startFrame } from "./frame.js";
import { say } from "./messages.js";
import { startNotes } from "./notes.js";
import { startOverview } from "./overview.js";
import { returnTo } from "./place.js";
import { startReport } from "./report.js";
import { startScatter } from "./scatter.js";
import { startSelection } from "./selection.js";
import { set } from "./state.js";
import { startTrace } from "./trace.js";
import { startWaves } from "./waves.js";

const POLL_MS = 1000;

/** Whatever fails, as a refused edit does, is said here. @type {(error: unknown) => void} */
const complain = (error) => say(messageOf(error), true);
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  complain(event.reason);
});

const { place, ...recording } = await get("recording");
set({ recording });
bind(COMMANDS);
for (const start of [startSelection, startFrame, startOverview, startFindings, startFamilies, startScatter, startNotes, startReport, startWaves]) start();
returnTo(place);
await startTrace().catch(complain);

async function poll() {
  await catchUp().catch(complain);
  setTimeout(poll, POLL_MS);
}
poll();
