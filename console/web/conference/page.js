// One conference.

import { recentCalls } from "../call/calls.js";
import { path } from "../core/api.js";
import { read, readAll } from "../core/cache.js";
import { h } from "../core/dom.js";
import { button, copier, heading, loaded } from "../parts/widgets.js";
import { destroy, dialOut, editPolicy } from "./forms.js";
import { conferenceBadges } from "./list.js";
import { isBeingCalled, roster } from "./roster.js";
import { still } from "./still.js";
import { wiring } from "./wiring.js";

/**
 * @param {URLSearchParams} options
 * @param {string} id
 */
export function conferencePage(options, id) {
  /** @type {import("../core/cache.js").Reading<Api.Conference>} */
  const reading = read(path`conferences/${id}`);
  const conference = reading.data;
  const title = conference?.name || id;
  const content = [
    heading({
      trail: [["Conferences", "#/conferences"]],
      title,
      badges: conference && conferenceBadges(conference),
      detail: conference && [h("code", conference.uri), copier("the URI", conference.uri)],
      actions: conference && [
        button("phone", "Dial out", () => dialOut(id), "primary"),
        button("policy", "Policy", () => editPolicy(conference)),
        button("trash", "Delete", () => destroy(conference), "danger"),
      ],
    }),
    loaded(reading, ({ uri }) =>
      loaded(readAll(path`conferences/${id}/participants`), (participants) => {
        const present = participants.filter((who) => !isBeingCalled(who));
        return [
          h("div.stage", still(id, present.length > 0), roster(id, uri, participants)),
          present.length > 0 && wiring(id, present, Number(options.get("from")) || 0),
        ];
      }),
    ),
    recentCalls(id),
  ];
  return { title, content };
}
