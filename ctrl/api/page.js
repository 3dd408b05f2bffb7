"use strict";
const REFRESH_MS = 5000, ROUTES_REFRESH_MS = 60000, CHANGES_SHOWN = 25, ROWS_AT_FIRST = 250;
const $ = id => document.getElementById(id);
const number = value => value == null ? "–" : value.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const expanded = new Set(); // the IDs of the long tables that are shown whole
let counts = [], problems = [];
let lookups = 0; // numbers them, so that a slow answer cannot replace a later one
const listing = {neighbour: "", asked: -Infinity, number: 0}; // of invalid routes

// Repositories choose much of the text here, so it only ever becomes text nodes.
function element(name, classes, ...children) {
  const made = document.createElement(name);
  made.className = classes;
  made.append(...children.filter(child => child != null));
  return made;
}

const pill = (text, tone) => element("span", "pill " + tone, text);

// The path is spelled out, since the page may have a <base>.
const lookupAddress = query => `${location.pathname}#${String(new URLSearchParams(query)).replace(/%2F|%3A/g, decodeURIComponent)}`;

function lookupLink(text, query) {
  const link = element("a", "", text);
  link.href = lookupAddress(query);
  return link;
}

function button(text, action) {
  const made = element("button", "link", text);
  made.addEventListener("click", action);
  return made;
}

function moment(time) {
  if (!time) return "never";
  const seconds = Math.round((Date.parse(time) - Date.now()) / 1000), span = Math.abs(seconds);
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => span >= size) ?? [1, "s"];
  const amount = `${Math.floor(span / size)} ${unit}`;
  const shown = element("time", "", span < 2 ? "now" : seconds < 0 ? `${amount} ago` : `in ${amount}`);
  shown.title = shown.dateTime = time;
  return shown;
}

// A column is [heading, classes, cell of a row]. One that is empty in every row is left out.
function makeTable(rows, allColumns) {
  const columns = allColumns.filter(([, , cell]) => rows.some(row => (cell(row) ?? "") !== ""));
  const heading = ([text, classes]) => element("th", classes === "number" ? classes : "", text);
  const line = row => element("tr", "", ...columns.map(([text, classes, cell]) => {
    const made = element("td", classes, cell(row) === "" ? null : cell(row));
    made.dataset.label = text;
    return made;
  }));
  return element("table", "", element("thead", "", element("tr", "", ...columns.map(heading))),
                 element("tbody", "", ...rows.map(line)));
}

// Laying out thousands of rows takes seconds, so that waits until it is asked for.
function fillTable(id, rows, columns) {
  const shown = expanded.has(id) ? rows : rows.slice(0, ROWS_AT_FIRST);
  const expand = () => { expanded.add(id); fillTable(id, rows, columns); };
  $(id).replaceChildren(makeTable(shown, columns),
                        shown.length < rows.length ? button(`Show all ${number(rows.length)}`, expand) : "");
}

// A table is left alone while text in it is selected, or while the keyboard is on one of its links.
function showTable(id, rows, empty, columns) {
  const isSelected = !getSelection().isCollapsed && $(id).contains(getSelection().anchorNode);
  if (isSelected || $(id).querySelector(":focus-visible")) return;
  if (rows.length === 0) $(id).replaceChildren(element("p", "soft", empty));
  else fillTable(id, rows, columns);
}

function showSection(id, isShown) {
  $(id).closest("section").hidden = !isShown;
}

function showAlert(...lines) {
  $("alert").replaceChildren(...lines.filter(Boolean).map(line => element("p", "", line)));
  $("alert").hidden = !$("alert").textContent;
}

function showSummary(status) {
  const payloads = status.payloads ?? {};
  const holds = (status.holds ?? []).map(hold =>
    `The guard holds back ${number(hold.vrps)} withdrawn VRPs of ${hold.trust_anchor ?? "the source"} until ${hold.until}.`);
  const missingTals = (status.validation_problems ?? []).filter(problem => problem.kind === "missing-tal");
  $("state").replaceChildren(status.ready ? pill("serving", "good") : pill("not ready", "bad"));
  $("about").textContent = `version ${status.version} · source: ${status.source}`;
  showAlert(status.not_ready, status.problem, status.table_problem, status.store_problem, status.reload_problem,
            status.slurm_problem, status.export?.warning, ...holds, ...missingTals.map(problem => problem.message));
  $("totals").replaceChildren(...[
    ["VRPs", number(payloads.vrps)], ["ASPAs", number(payloads.aspas)],
    ["Router keys", number(payloads.router_keys)], ["Routers", number((status.routers ?? []).length)],
    ["Serial", String(status.serial ?? "–")], ["Published", moment(payloads.published)],
  ].map(([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value))));
}

function showSources(status) {
  const {trust_anchors: anchors = [], repositories = [], caches = [], routers = []} = status;
  const failing = repositories.filter(repository => repository.failures > 0);
  const working = repositories.filter(repository => repository.failures === 0);
  showTable("anchors", anchors, status.ready ? "The source names none." : "None yet.", [
    ["Name", "", row => row.name],
    ["State", "", row => row.ok ? pill("valid", "good") : pill("failed", "bad")],
    ["VRPs", "number", row => number(row.vrps)],
    ["Objects", "number", row => row.objects == null ? null : number(row.objects)],
    ["Rejected", "number", row => row.rejected == null ? null : element("span", row.rejected ? "warn" : "", number(row.rejected))],
    ["Problem", "long", row => row.problem]]);
  showSection("repositories", repositories.length > 0);
  $("failing").textContent = `${number(repositories.length)}, of which ${failing.length || "none"} failing`;
  showTable("repositories", [...failing, ...working], "", [
    ["Repository", "long code", row => row.uri],
    ["State", "", row => row.failures ? pill("failing", "bad") : row.last_success ? pill("ok", "good") : pill("pending", "warn")],
    ["Transport", "", row => row.transport],
    ["Problem", "long bad", row => row.problem],
    ["Failures", "number", row => row.failures ? number(row.failures) : null],
    ["Last success", "", row => moment(row.last_success)],
    ["Next try", "", row => moment(row.next_attempt)]]);
  showSection("caches", caches.length > 0);
  showTable("caches", caches, "", [
    ["Address", "code", row => row.address],
    ["State", "", row => row.in_use ? pill("in use", "good") : row.state],
    ["Serial", "number", row => row.serial],
    ["VRPs", "number", row => number(row.vrps)],
    ["Problem", "long bad", row => row.problem]]);
  showTable("routers", routers, "No router is connected over RTR.", [
    ["Address", "code", row => row.address],
    ["Transport", "", row => row.transport],
    ["RTR version", "number", row => row.version],
    ["Serial", "number", row => element("span", row.serial === status.serial ? "" : "warn", row.serial ?? "–")],
    ["Connected", "", row => moment(row.connected)]]);
}

function showProblems() {
  const words = $("problem-filter").value.toLowerCase().split(/\s+/);
  const outcome = row => row.rejected ? "rejected" : "warning";
  const text = row => [outcome(row), row.kind, row.cause, row.trust_anchor, row.uri, row.message, row.contact].join(" ").toLowerCase();
  const detail = row => element("div", "", element("div", "code", row.uri), element("div", "", row.message),
    row.contact && element("div", "soft", `Contact: ${row.contact}`),
    row.culprit && element("div", "soft", `The limit was used up below ${row.culprit}`));
  $("problem-filter").hidden = problems.length === 0;
  showTable("problems", problems.filter(row => words.every(word => text(row).includes(word))),
            problems.length ? "None matches the filter." : "The last validation had none.", [
    ["Outcome", "", row => pill(outcome(row), row.rejected ? "bad" : "warn")],
    ["Cause", "", row => row.cause],
    ["Kind", "", row => row.kind],
    ["Trust anchor", "", row => row.trust_anchor],
    ["Detail", "long", detail]]);
}

function showValidation(status) {
  const total = status.validation_problem_count;
  problems = status.validation_problems ?? [];
  showSection("problems", status.source === "validator" && status.last_update.time);
  $("problem-count").textContent = total > problems.length ? `${number(problems.length)} of ${number(total)}` : total || "";
  showProblems();
}

function showChanges(changes) {
  const tones = {gained: "good", lost: "bad"};
  // RFC 8211 calls every new object an injection. Only one that competes with another CA's VRP is shown so.
  const cause = row => row.cause === "injection" && !row.competes_with ? "new" : row.cause;
  const detail = row => row.detail?.replace(`${row.object}: `, "").replace(`${row.object} `, "it ");
  const notes = row => [detail(row), row.competes_with && `competes with ${row.competes_with}`,
                        row.overlaps && `overlaps ${row.overlaps}`].filter(Boolean).join("; ");
  showTable("changes", changes, "Nothing has changed yet.", [
    ["When", "", row => moment(row.time)],
    ["Change", "", row => pill(row.change, tones[row.change] ?? "warn")],
    ["VRP", "code", row => row.prefix && element("span", "", lookupLink(`${row.prefix}-${row.max_length}`, {prefix: row.prefix}),
                                                 " ", lookupLink(row.asn, {asn: row.asn}), row.watched ? " ★" : null)],
    ["Cause", "", cause],
    ["Trust anchor", "", row => row.trust_anchor],
    ["Object", "long", row => element("div", "", element("div", "code", row.object), element("div", "soft", notes(row)))]]);
}

function draw(parent, name, attributes, text = "") {
  const shape = document.createElementNS($("chart").namespaceURI, name);
  Object.entries(attributes).forEach(([key, value]) => shape.setAttribute(key, value));
  shape.textContent = text;
  return parent.appendChild(shape);
}

// The count holds between changes, so the curve goes in steps, up to the present.
function showChart() {
  const chart = $("chart"), {width, height} = chart.getBoundingClientRect();
  chart.replaceChildren();
  if (counts.length === 0) return draw(chart, "text", {x: 0, y: 14}, "No set has been published yet.");
  const values = counts.map(point => point.vrps), least = Math.min(...values), most = Math.max(...values);
  const step = Math.max(1, Math.ceil((most - least) / 2)), low = Math.max(0, least - (most === least));
  const start = Date.parse(counts[0].time), end = Math.max(Date.now(), Date.parse(counts.at(-1).time), start + 1000);
  const left = 14 + 7 * number(most).length;
  const x = time => left + (time - start) / (end - start) * (width - left - 6);
  const y = value => 8 + (1 - (value - low) / (2 * step)) * (height - 32);
  const label = time => new Date(time).toISOString().slice(0, 19).replace("T", " ") + " UTC";
  for (const value of [low, low + step, low + 2 * step]) {
    draw(chart, "line", {x1: left, x2: width, y1: y(value), y2: y(value)});
    draw(chart, "text", {x: left - 8, y: y(value) + 4, "text-anchor": "end"}, number(value));
  }
  draw(chart, "text", {x: left, y: height - 3}, label(start));
  draw(chart, "text", {x: width, y: height - 3, "text-anchor": "end"}, "now");
  const steps = counts.map(point => `H${x(Date.parse(point.time))}V${y(point.vrps)}`).join("");
  draw(chart, "path", {class: "curve", d: `M${left} ${y(values[0])}${steps}H${x(end)}`});
  for (const {time, vrps} of counts) {
    const dot = draw(chart, "circle", {cx: x(Date.parse(time)), cy: y(vrps), r: counts.length > 60 ? 1 : 3});
    draw(dot, "title", {}, `${number(vrps)} VRPs at ${label(time)}`);
  }
  chart.setAttribute("aria-label", `From ${number(values[0])} to ${number(values.at(-1))} VRPs`);
}

async function get(path) {
  const response = await fetch(path), body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

function describeLookup({prefix, origin, state, vrps, vrp_count: count, providers}) {
  const cut = count > vrps.length ? ` Only the first ${number(vrps.length)} VRPs are listed.` : "";
  if (state) {
    const isTooLong = vrps.some(vrp => vrp.match === "too-long");
    const why = state === "valid" ? "A VRP matches the route." : state === "not-found" ? "No VRP covers the prefix."
      : isTooLong ? "The prefix is longer than this origin's VRPs allow." : "VRPs cover the prefix, but none is for this origin.";
    return [pill(state, {valid: "good", invalid: "bad"}[state] ?? "warn"), ` ${prefix} from ${origin}: ${why}${cut}`];
  }
  if (prefix) return [`${prefix} has ${count ? counted(count, "VRP") : "no VRP"} on, above or below it.${cut}`];
  const links = providers.flatMap((asn, index) => [index ? ", " : "", lookupLink(asn, {asn})]);
  return [`${origin} is the origin in ${count ? counted(count, "VRP") : "no VRP"}.${cut} `,
          ...(links.length ? ["Its ASPA names the providers ", ...links, "."] : ["No ASPA is known for it."])];
}

function showLookup(answer) {
  const matches = {"matched": ["matches", "good"], "other-as": ["other origin", "bad"], "too-long": ["too long", "bad"]};
  const places = {"less-specific": "above", "exact": "on it", "more-specific": "below"};
  $("verdict").replaceChildren(...describeLookup(answer));
  expanded.delete("covering");
  $("covering").scrollTop = 0;
  fillTable("covering", answer.vrps, [
    ["Place", "", row => places[row.relation]],
    ["VRP", "code", row => lookupLink(row.prefix, {prefix: row.prefix})],
    ["Max length", "number", row => row.max_length],
    ["Origin", "code", row => lookupLink(row.asn, {asn: row.asn})],
    ["The route", "", row => row.match && element("span", matches[row.match][1], matches[row.match][0])],
    ["Trust anchor", "", row => row.trust_anchor],
    ["Expires", "", row => row.expires && moment(row.expires)],
    ["Source", "long code", row => row.source]]);
}

// A whole route may be pasted into one field, and "AS 64500" is one word.
function wordsOf(text) {
  const words = text.replace(/\bAS\s+(?=\d)/i, "AS").split(/[\s,]+/).filter(Boolean);
  return words.length > 2 ? [text] : words;
}

// What was typed gets an address of its own, which can be shared.
async function lookUp(isTyped) {
  const words = [$("prefix"), $("asn")].flatMap(field => wordsOf(field.value)), turn = ++lookups;
  if (words.length === 0) {
    $("verdict").replaceChildren(element("span", "soft", "Shows the VRPs on, above and below a prefix, or those of an AS. With both, it shows the route's state."));
    return $("covering").replaceChildren();
  }
  try {
    const answer = await get("api/v1/lookup?" + new URLSearchParams(words.map(word => ["q", word])));
    if (turn !== lookups) return;
    const address = lookupAddress(Object.entries({prefix: answer.prefix, asn: answer.origin}).filter(([, value]) => value));
    if (isTyped && address !== location.pathname + location.hash) history.pushState(null, "", address);
    showLookup(answer);
  } catch (error) {
    if (turn !== lookups) return;
    $("verdict").replaceChildren(element("span", "bad", error.message));
    $("covering").replaceChildren();
  }
}

function followAddress() {
  const linked = new URLSearchParams(location.hash.slice(1) || location.search);
  const [first = "", second = ""] = [linked.get("prefix"), linked.get("asn")].filter(Boolean);
  $("prefix").value = first;
  $("asn").value = second;
  lookUp(false);
}

// Listing walks all the routes of a data plane, so it is done far less often than the rest.
async function listInvalidRoutes(neighbour) {
  const turn = ++listing.number;
  Object.assign(listing, {neighbour, asked: performance.now()});
  try {
    const answer = await get("api/v1/invalid-routes" + (neighbour && "?" + new URLSearchParams({neighbour})));
    if (turn !== listing.number) return;
    const isCut = !answer.complete && answer.problems.length === 0;
    $("invalid-count").replaceChildren(
      `${isCut ? "the first " : ""}${number(answer.routes.length)}${neighbour && " from " + neighbour}`,
      isCut ? "; rovplane routes lists all" : "", ` · as of ${new Date().toISOString().slice(11, 19)} UTC · `,
      button(neighbour ? "all neighbours" : "refresh", () => listInvalidRoutes("")));
    $("route-problems").textContent = answer.problems.join("\n");
    showTable("invalid-routes", answer.routes, answer.complete ? "No session has an invalid route." : "", [
      ["Prefix", "code", row => lookupLink(row.prefix, {prefix: row.prefix, asn: `AS${row.origin ?? 0}`})],
      ["Origin", "code", row => row.origin ? lookupLink(`AS${row.origin}`, {asn: `AS${row.origin}`}) : "none"],
      ["Reason", "long bad", row => [row.reason, row.path_fault].filter(Boolean).join("; ")],
      ["Action", "", row => row.action],
      ["Neighbour", "", row => row.name ? `${row.neighbour} (${row.name})` : row.neighbour],
      ["AS path", "long", row => row.path.join(" ") + (row.path_length ? ` (shortened from ${row.path_length})` : "")]]);
  } catch (error) {
    if (turn === listing.number) $("route-problems").textContent = error.message;
  }
}

function showSessions(sessions) {
  const address = row => row.neighbour.replace(/:\d+$/, "").replace(/^\[|\]$/g, "").replace(/%.*/, "");
  const invalid = row => row.routes?.invalid ? button(number(row.routes.invalid), () => listInvalidRoutes(address(row))) : number(row.routes?.invalid);
  showTable("sessions", sessions, $("hooks").hidden ? "There is no session." : "", [
    ["Neighbour", "code", address],
    ["AS", "code", row => row.neighbour_as && lookupLink(`AS${row.neighbour_as}`, {asn: `AS${row.neighbour_as}`})],
    ["Name", "long", row => row.name],
    ["State", "", row => pill(row.reason ? `${row.state}: ${row.reason}` : row.state, row.state === "established" ? "good" : "warn")],
    ["Since", "", row => row.since && moment(row.since)],
    ["Valid", "number", row => number(row.routes?.valid)],
    ["Not found", "number", row => number(row.routes?.not_found)],
    ["Invalid", "number", invalid],
    ["Data plane", "", row => row.plane]]);
}

// The eBPF hooks keep no routes to list, only counts of what was announced.
function showHooks(planes) {
  const rows = planes.flatMap(plane => ["socket", "xdp"].flatMap(hook =>
    (plane[hook + "_hook"]?.neighbours ?? []).map(row => ({...row, plane: `ebpf ${plane.pid}, ${hook} hook`}))));
  $("hooks").hidden = rows.length === 0;
  showTable("hooks", rows, "", [
    ["Neighbour", "code", row => row.neighbour],
    ["Name", "long", row => row.name],
    ["Sessions", "number", row => row.tagged_sessions],
    ["Valid so far", "number", row => number(row.announced_routes.valid)],
    ["Not found so far", "number", row => number(row.announced_routes.not_found)],
    ["Invalid so far", "number", row => number(row.announced_routes.invalid)],
    ["Data plane", "", row => row.plane]]);
}

function planeWarnings(plane) {
  const shown = plane.sessions?.length;
  return [plane.table?.state === "waiting" && "it has no table", plane.table?.state === "expired" && "its table has expired",
          plane.reload_problem, plane.session_count > shown && `${number(shown)} of its ${number(plane.session_count)} sessions are shown`]
    .filter(Boolean).map(text => `${plane.command} ${plane.pid}: ${text}`);
}

async function refreshDataPlanes() {
  try {
    const {data_planes: planes, problems: failures} = await get("api/v1/data-planes");
    const sessions = planes.flatMap(plane => (plane.sessions ?? []).map(row => ({...row, plane: `${plane.command} ${plane.pid}`})));
    showSection("sessions", planes.length + failures.length > 0);
    showSection("invalid-routes", sessions.length > 0);
    $("plane-problems").textContent = [...failures, ...planes.flatMap(planeWarnings)].join("\n");
    showHooks(planes);
    showSessions(sessions);
    if (sessions.length > 0 && !document.hidden && performance.now() - listing.asked > ROUTES_REFRESH_MS)
      listInvalidRoutes(listing.neighbour);
  } catch (error) {
    $("plane-problems").textContent = `This may be out of date (${error.message}).`;
  }
  setTimeout(refreshDataPlanes, REFRESH_MS);
}

async function refresh() {
  try {
    const [status, recent] = await Promise.all([get("api/v1/status"), get("api/v1/changes?limit=" + CHANGES_SHOWN)]);
    counts = recent.counts;
    showSummary(status);
    showSources(status);
    showValidation(status);
    showChanges(recent.changes);
    showChart();
  } catch (error) {
    $("state").replaceChildren(pill("unreachable", "bad"));
    showAlert(`The daemon does not answer, so what is shown may be out of date (${error.message}).`);
  }
  setTimeout(refresh, REFRESH_MS);
}

$("lookup").addEventListener("submit", event => { event.preventDefault(); lookUp(true); });
$("problem-filter").addEventListener("input", showProblems);
addEventListener("hashchange", () => { followAddress(); $("lookup").scrollIntoView({block: "center"}); });
addEventListener("resize", showChart);
followAddress();
refresh();
refreshDataPlanes();
