// Sends the form whenever it changes, shows the answer, and follows a slow job. The server does all the arithmetic.
"use strict";

const { screen: screenName, mostMb } = document.body.dataset;
const [form, answer, refusal, job] = ["form", "answer", "refusal", "job"].map((id) => document.getElementById(id));

async function send(address, body) {
  try {
    return await (await fetch(address, body ? { method: "POST", body } : {})).json();
  } catch {
    return { error: "The page has lost its server. Start `bayesage app` again, and open the address that it prints." };
  }
}

// Shows a refusal at its control, or else above all the controls. With no error, it clears the last one.
function refuse({ error, field } = {}) {
  document.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
  refusal.hidden = !error;
  refusal.textContent = error ?? "";
  if (!error || !form) return;
  const control = field && document.getElementById(field);
  if (control) {
    control.setAttribute("aria-invalid", "true");
    control.closest("details")?.setAttribute("open", "");
    control.closest(".field, table").after(refusal);
  } else if (screenName === "data" && form.querySelector("details")) {
    form.querySelectorAll("details").forEach((section) => (section.open = true));
    form.querySelector("details").before(refusal);
  } else {
    form.prepend(refusal);
  }
}

function toggleCell(cell) {
  const excluded = [...form.querySelectorAll("[name=exclude]")].find((input) => input.value === cell);
  if (excluded) excluded.remove();
  else form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "exclude", value: cell }));
  update();
}

async function show(html) {
  const opened = [...answer.querySelectorAll("details[id][open]")].map((section) => section.id);
  const focused = document.activeElement.dataset.cell;
  answer.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
  answer.innerHTML = html;
  opened.forEach((id) => document.getElementById(id)?.setAttribute("open", ""));
  [...answer.querySelectorAll("[data-cell]")].find((box) => box.dataset.cell === focused)?.focus();
  for (const chart of answer.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.dataset.chart);
    await Plotly.newPlot(chart, data, layout, { displayModeBar: false, responsive: true });
    if (screenName === "data") chart.on("plotly_click", ({ points }) => toggleCell(points[0].data.cell));
  }
}

// One request is out at a time. If the form changes meanwhile, its answer is dropped and the form is sent again.
let changes = 0;
let asking = false;
async function update() {
  changes += 1;
  answer.setAttribute("aria-busy", "true");
  if (asking) return;
  asking = true;
  for (let asked = 0; asked !== changes; ) {
    asked = changes;
    const reply = await send(`${screenName}/answer`, new FormData(form));
    if (asked !== changes) continue;
    refuse(reply);
    await show(reply.html ?? "<h1>There is no answer for this input.</h1><p>The red box says what to change.</p>");
  }
  asking = false;
  answer.setAttribute("aria-busy", "false");
}

async function followJob() {
  const state = await send("job/state");
  job.hidden = !(state.running || state.message);
  job.querySelector("span").textContent = state.running ?? state.message ?? "";
  job.querySelector("button").hidden = !state.running;
  if (state.running) setTimeout(followJob, 400);
  else if (state.error) refuse(state);
  else if (state.go) location.assign(state.go);
}

async function act(action, files = []) {
  if (files.reduce((bytes, file) => bytes + file.size, 0) > mostMb * 1e6) {
    return refuse({ error: `The page takes up to ${mostMb} MB at a time. For more, use the command line.` });
  }
  const body = new FormData(form);
  files.forEach((file) => body.append("files", file));
  const reply = await send(`${screenName}/do/${action}`, body);
  refuse(reply);
  if (reply.error) refusal.scrollIntoView({ block: "nearest" });
  else if (reply.go) location.assign(reply.go);
  else followJob();
}

function pasteIntoGrid(event) {
  const cell = event.target.closest(".grid td");
  const text = event.clipboardData.getData("text");
  if (!cell || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  const rows = [...cell.closest("tbody").rows].slice(cell.parentElement.sectionRowIndex);
  const pasted = text.trimEnd().split(/\r?\n/).map((line) => line.split("\t"));
  if (pasted.length > rows.length || pasted[0].length + cell.cellIndex > rows[0].cells.length) {
    return refuse({ error: "That is more than the grid holds. Put further regions in a terms file.", field: event.target.id });
  }
  pasted.forEach((values, row) =>
    values.forEach((value, column) => (rows[row].cells[cell.cellIndex + column].firstElementChild.value = value)),
  );
  update();
}

let typing;
function changed({ target }) {
  if (target.type === "file") return;
  if (target.type === "range") document.getElementById(target.dataset.for).value = target.value;
  else if (target.nextElementSibling?.type === "range") target.nextElementSibling.value = target.value;
  answer.setAttribute("aria-busy", "true");
  clearTimeout(typing);
  typing = setTimeout(update, target.matches("[type=text], textarea") ? 300 : 30);
}

document.addEventListener("click", ({ target }) => {
  if (target.id === "cancel") send("job/cancel", new FormData());
  else if (target.dataset.action) act(target.dataset.action);
  else if (target.dataset.cell) toggleCell(target.dataset.cell);
});
document.addEventListener("change", ({ target }) => {
  if (!target.dataset.upload || !target.files.length) return;
  act(target.dataset.upload, [...target.files]);
  target.value = "";
});
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const input = event.target.closest?.("fieldset")?.querySelector("[data-upload]") ?? document.querySelector("[data-upload]");
  if (input) act(input.dataset.upload, [...event.dataTransfer.files]);
});
if (form) {
  form.addEventListener("input", changed);
  form.addEventListener("paste", pasteIntoGrid);
  form.addEventListener("submit", (event) => event.preventDefault());
  update();
}
followJob();
