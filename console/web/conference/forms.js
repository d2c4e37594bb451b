// The actions that ask before they act.

import { path, request } from "../core/api.js";
import { h } from "../core/dom.js";
import { capital, nameOf } from "../core/format.js";
import { ask, checkbox, field, input, select } from "../parts/dialog.js";

const CIRCLES = ["nobody", "moderators", "participants", "anyone"].map((who) => [
  who,
  capital(who),
]);
const FLOOR_POLICIES = [
  ["queue", "Waits its turn"],
  ["takeover", "Takes the floor over"],
  ["chair", "Waits for a chair"],
];
const LAYOUTS = [
  ["speaker", "The speaker"],
  ["speaker-pip", "The speaker, with others inset"],
  ["grid", "A grid of everybody"],
  ["round-robin", "Each in turn"],
];

export function create() {
  ask({
    title: "New conference",
    content: [
      field(
        "ID",
        input("id", { placeholder: "standup" }),
        "Callers dial it. Random if left empty.",
      ),
      field("Name", input("name", { placeholder: "Optional" })),
    ],
    verb: "Create",
    async submit({ id, name }) {
      const body = { id: id || undefined, name: name || undefined };
      const created = await (await request("conferences", { method: "POST", body })).json();
      location.hash = path`#/conferences/${created.id}`;
    },
  });
}

/** @param {Api.Conference} conference */
export function editPolicy({ id, name, ad_hoc, policy }) {
  const size = { type: "number", min: 1, required: true, value: policy.max_participants };
  const moderators = { name: "moderators", rows: 2, spellcheck: "false" };
  ask({
    title: "Name and policy",
    content: [
      h(
        "div.pair",
        field("Name", input("name", { value: name })),
        field("Most participants", input("max_participants", size)),
        field("Who may invite", select("may_invite", policy.may_invite, CIRCLES)),
        field("Who may remove others", select("may_remove", policy.may_remove, CIRCLES)),
      ),
      field("A request for the floor", select("floor", policy.floor, FLOOR_POLICIES)),
      field(
        "Moderators",
        h("textarea", moderators, policy.moderators.join("\n")),
        "One URI a line.",
      ),
      checkbox("locked", policy.locked, "Locked", "Only moderators and those invited get in."),
      checkbox("tones", policy.tones, "Tones", "A chime marks each join and leave."),
      ad_hoc &&
        checkbox("ends", policy.ends_with_creator, "Ends with its creator", "Not only when empty."),
    ],
    verb: "Save",
    submit(values) {
      const wanted = {
        max_participants: Number(values.max_participants),
        may_invite: values.may_invite,
        may_remove: values.may_remove,
        floor: values.floor,
        moderators: values.moderators.split(/\s+/).filter(Boolean),
        locked: "locked" in values,
        tones: "tones" in values,
        ends_with_creator: ad_hoc ? "ends" in values : policy.ends_with_creator,
      };
      const renamed = changes({ name }, { name: values.name || null });
      const body = { ...renamed, policy: changes(policy, wanted) };
      return request(path`conferences/${id}`, { method: "PATCH", body });
    },
  });
}

/**
 * Only what was changed is sent, so what someone else changed meanwhile stands.
 * @param {Record<string, any>} before
 * @param {object} after
 */
function changes(before, after) {
  const fields = Object.entries(after);
  return Object.fromEntries(
    fields.filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(before[name])),
  );
}

/** @param {Api.Conference} conference */
export function destroy({ id, name }) {
  ask({
    title: "Delete the conference?",
    content: h("p", "The focus hangs up on everyone in ", h("bdi", name || id), " and forgets it."),
    verb: "Delete",
    isDestructive: true,
    async submit() {
      await request(path`conferences/${id}`, { method: "DELETE" });
      location.hash = "#/conferences";
    },
  });
}

/** @param {string} conference */
export function dialOut(conference) {
  const uri = input("uri", { required: true, placeholder: "sip:room@example.org" });
  ask({
    title: "Dial out",
    content: field("URI", uri, "Without an outbound proxy, its address must be trusted."),
    verb: "Call",
    submit: (body) =>
      request(path`conferences/${conference}/participants`, { method: "POST", body }),
  });
}

/**
 * @param {string} route the participant's
 * @param {Api.Participant} who
 */
export function remove(route, who) {
  ask({
    title: "Remove the participant?",
    content: h("p", "The focus hangs up on ", h("bdi", nameOf(who)), "."),
    verb: "Remove",
    isDestructive: true,
    submit: () => request(route, { method: "DELETE" }),
  });
}

/**
 * @param {string} route the participant's
 * @param {Api.Participant} who
 * @param {Api.Participant[]} participants
 */
export function chooseView(route, who, participants) {
  const others = participants.filter(({ id }) => id !== who.id);
  const pins = [["", "Nobody"], ...others.map((other) => [other.id, nameOf(other)])];
  ask({
    title: "Pin and layout",
    content: [
      h("p", "What ", h("bdi", nameOf(who)), " sees."),
      field("Pinned", select("pinned", who.pinned ?? "", pins), "Shown in place of the speaker."),
      who.layout
        ? field("Layout", select("layout", who.layout, LAYOUTS))
        : h("p", "A CLUE room chooses its own layout, by its configure."),
    ],
    verb: "Apply",
    submit: ({ pinned, layout }) =>
      request(route, { method: "PATCH", body: changes(who, { pinned: pinned || null, layout }) }),
  });
}
