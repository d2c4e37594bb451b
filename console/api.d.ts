/** The bodies of docs/api.md, as far as the console reads them. */
declare namespace Api {
  interface Page<T> {
    items: T[];
    next?: string;
  }

  interface Conference {
    id: string;
    uri: string;
    name: string | null;
    ad_hoc: boolean;
    node?: string | null;
    policy: Policy;
  }

  interface Policy {
    max_participants: number;
    locked: boolean;
    moderators: string[];
    may_invite: string;
    may_remove: string;
    floor: string;
    tones: boolean;
    ends_with_creator: boolean;
  }

  interface Participant {
    id: string;
    uri: string;
    display_name: string | null;
    call_id: string | null;
    private: boolean;
    status: string;
    muted: boolean;
    speaking: boolean;
    clue: string;
    clue_failure?: string;
    pinned: string | null;
    spotlight: boolean;
    layout: string | null;
    streams?: Stream[];
  }

  interface Stream {
    id: string;
    kind: string;
    encoding: string | null;
    srtp: string | null;
    round_trip_ms: number | null;
    received: Flow;
    sent: Flow;
  }

  interface Flow {
    packets: number;
    bytes: number;
    packets_lost: number | null;
    jitter_ms: number | null;
  }

  interface Floor {
    holder: string | null;
    waiting: string[];
  }

  interface Route {
    participant: string;
    stream: string;
    kind: string;
    content: string | null;
    capture: string | null;
    screen: number | null;
    how: string;
    source_count: number;
    sources: Source[];
  }

  interface Source {
    participant: string;
    content: string | null;
    capture: string | null;
    switched_in: string | null;
    tile: { x: number; y: number; width: number; height: number; name_only: boolean } | null;
  }

  interface Clue {
    state: string;
    failure: string | null;
    version: string | null;
    form: string | null;
    from_participant: Direction;
    to_participant: Direction;
  }

  interface Direction {
    advertisement: Advertisement | null;
    configure: Configure | null;
  }

  interface Configure {
    sequence: number;
    xml: string;
    choices: { capture: string; encoding: string }[];
  }

  interface Advertisement {
    sequence: number;
    xml: string;
    captures: Capture[];
    scenes: Scene[];
  }

  interface Scene {
    id: string;
    scale: string;
    name: string | null;
    descriptions: { text: string }[];
  }

  interface Capture {
    id: string;
    kind: string;
    scene: string;
    descriptions: { text: string }[];
    point: Point | null;
    area: Record<"bottom_left" | "bottom_right" | "top_left" | "top_right", Point> | null;
    mcc: { policy: string | null; max_captures: number | null } | null;
    presentation: string | null;
  }

  interface Point {
    x: number;
    y: number;
    z: number;
  }

  interface Sdp {
    local: string | null;
    remote: string | null;
    offerer: string | null;
  }

  interface Call {
    id: string;
    call_id: string | null;
    conference: string | null;
    participant: string | null;
    uri: string;
    display_name: string | null;
    direction: string;
    outcome: string;
    clue: boolean;
    started_at: string;
    answered_at: string | null;
    ended_at: string;
    status: number | null;
    reason: string;
  }

  interface TraceSummary {
    call_id: string;
    method: string;
    from: string;
    to: string;
    status: number | null;
    live: boolean;
    started_at: string;
  }

  interface Trace extends TraceSummary {
    entries: Entry[];
  }

  interface Entry {
    number: number;
    at: string;
    protocol: string;
    direction: string | null;
    transport: string | null;
    local: string | null;
    remote: string | null;
    retransmission: boolean;
    summary: string;
    text: string;
  }

  interface Event {
    type: string;
    conference?: string;
    speakers?: string[];
  }
}
