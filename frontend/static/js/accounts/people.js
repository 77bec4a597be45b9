// An admin's page: roles, deactivation, password resets and invitations.
import { get, getAll, patch, post, remove } from "../lib/api.js";
import { $, badge, button, el, fill, notice, onSubmit, select, table } from "../lib/dom.js";
import { dateTime, words } from "../lib/format.js";
import { confirmDialog, toast } from "../lib/notify.js";
import { showSecret } from "./secrets.js";

const ROLES = [...$("#invite select").options].map((option) => [option.value, option.text]);
const isMe = (person) => String(person.id) === document.body.dataset.userId;

function showLink(title, { url, expires_at }) {
  const isLocal = ["localhost", "127.0.0.1", "[::1]"].includes(new URL(url).hostname);
  const advice = "This address opens only on this computer. To let others in, start dipvet with ";
  showSecret(
    title,
    url,
    el("p", `Pass it on privately. It works once, until ${dateTime(expires_at)}.`),
    isLocal && notice("warn", advice, el("code", "--host"), " and set DIPVET_PUBLIC_URL."),
  );
}

async function change(person, changes) {
  const changed = await patch(`/users/${person.id}`, changes);
  if (isMe(person)) return location.assign("/");
  toast(`${person.name} is now ${changed.is_active ? changed.role : "deactivated"}.`);
}

async function setActive(person, isActive) {
  const question = {
    title: `Deactivate ${person.name}?`,
    text: "They are signed out and their tokens are revoked. Their votes and comments stay.",
    action: "Deactivate",
    danger: true,
  };
  if (!isActive && !(await confirmDialog(question))) return;
  await change(person, { is_active: isActive });
  await listPeople();
}

/** Choosing changes nothing by itself, since an arrow key chooses. */
function roleChoice(person) {
  async function save() {
    const question = {
      title: `Give up the role of ${person.role}?`,
      text: "Only another admin can give it back.",
      action: "Give it up",
      danger: true,
    };
    if (isMe(person) && !(await confirmDialog(question))) return;
    await change(person, { role: choice.value });
    await listPeople();
  }
  const apply = el(
    "button.small.primary",
    { type: "button", hidden: true, onclick: save },
    "Change role",
  );
  const onchange = () => apply.toggleAttribute("hidden", choice.value === person.role);
  const props = { "aria-label": `Role of ${person.name}`, value: person.role, onchange };
  const choice = select(props, ROLES);
  return el(".row", choice, apply);
}

function actions(person) {
  if (!person.is_active) return button("Activate", () => setActive(person, true), "small");
  const reset = async () =>
    showLink(`Reset link for ${person.name}`, await post(`/users/${person.id}/password-reset`));
  return [
    button("Reset password", reset, "small"),
    " ",
    button("Deactivate", () => setActive(person, false), "small.danger"),
  ];
}

async function listPeople() {
  const name = (person) =>
    el(
      "span.badges",
      el("b", person.name),
      isMe(person) && badge("You"),
      !person.is_active && badge("Deactivated", "warn", "cross"),
    );
  const columns = [
    { title: "Name", cell: name },
    { title: "Role", cell: roleChoice },
    { title: "Joined", cell: (person) => dateTime(person.created_at) },
    { numeric: true, cell: actions },
  ];
  fill($("#people"), table(columns, await getAll("/users"))).ariaBusy = null;
}

async function listInvitations() {
  const withdraw = (invitation) => remove(`/invitations/${invitation.id}`).then(listInvitations);
  const columns = [
    { title: "For", cell: (invitation) => invitation.note || null },
    { title: "Role", cell: (invitation) => words(invitation.role) },
    { title: "Expires", cell: (invitation) => dateTime(invitation.expires_at) },
    { numeric: true, cell: (row) => button("Withdraw", () => withdraw(row), "small.danger") },
  ];
  const invitations = await get("/invitations");
  fill($("#invitations"), table(columns, invitations));
  $("#invited").hidden = !invitations.length;
}

onSubmit($("#invite"), async (data) => {
  showLink("Invitation link", await post("/invitations", Object.fromEntries(data)));
  $("#invite").elements.note.value = "";
  await listInvitations();
});

await Promise.all([listPeople(), listInvitations()]);
