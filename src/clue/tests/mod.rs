//! Tests of the module as a whole, and the room that they share.

mod arbitrary;
mod choices;
mod documents;
mod draft;
mod exchange;
mod minutes;
mod models;
mod refusals;
mod round_trip;

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::*;

/// Three cameras, of which the middle one can zoom out instead, two MCCs and a microphone.
const ROOM: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<clueInfo xmlns="urn:ietf:params:xml:ns:clue-info" clueInfoID="lab"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:card="urn:ietf:params:xml:ns:vcard-4.0">
  <mediaCaptures>
    <mediaCapture xsi:type="videoCaptureType" captureID="left" mediaType="video">
      <captureSceneIDREF>room</captureSceneIDREF>
      <spatialInformation><captureOrigin>
        <capturePoint><x>-1.5</x><y>0</y><z>+.25</z></capturePoint>
      </captureOrigin></spatialInformation>
      <individual>true</individual>
      <encGroupIDREF>video</encGroupIDREF>
      <description lang="de">Tür &amp; Tisch</description>
      <priority>1</priority>
      <mobility>static</mobility>
      <capturedPeople><personIDREF>chair</personIDREF></capturedPeople>
    </mediaCapture>
    <mediaCapture xsi:type="videoCaptureType" captureID="middle" mediaType="video">
      <captureSceneIDREF>room</captureSceneIDREF><nonSpatiallyDefinable>true</nonSpatiallyDefinable>
      <individual>true</individual><encGroupIDREF>video</encGroupIDREF>
    </mediaCapture>
    <mediaCapture xsi:type="videoCaptureType" captureID="right" mediaType="video">
      <captureSceneIDREF>room</captureSceneIDREF><nonSpatiallyDefinable>true</nonSpatiallyDefinable>
      <individual>true</individual><encGroupIDREF>video</encGroupIDREF>
    </mediaCapture>
    <mediaCapture xsi:type="videoCaptureType" captureID="wide" mediaType="video">
      <captureSceneIDREF>room</captureSceneIDREF><nonSpatiallyDefinable>true</nonSpatiallyDefinable>
      <individual>true</individual><encGroupIDREF>video</encGroupIDREF>
    </mediaCapture>
    <mediaCapture xsi:type="videoCaptureType" captureID="speaker" mediaType="video">
      <captureSceneIDREF>room</captureSceneIDREF><nonSpatiallyDefinable>true</nonSpatiallyDefinable>
      <content><sceneViewIDREF>row</sceneViewIDREF></content>
      <policy>SoundLevel:0</policy><maxCaptures>1</maxCaptures><encGroupIDREF>video</encGroupIDREF>
    </mediaCapture>
    <mediaCapture xsi:type="videoCaptureType" captureID="grid" mediaType="video">
      <captureSceneIDREF>room</captureSceneIDREF><nonSpatiallyDefinable>true</nonSpatiallyDefinable>
      <content><sceneViewIDREF>row</sceneViewIDREF></content>
      <allowSubsetChoice>true</allowSubsetChoice><encGroupIDREF>video</encGroupIDREF>
    </mediaCapture>
    <mediaCapture xsi:type="audioCaptureType" captureID="mic" mediaType="audio">
      <captureSceneIDREF>room</captureSceneIDREF><nonSpatiallyDefinable>true</nonSpatiallyDefinable>
      <individual>true</individual><encGroupIDREF>audio</encGroupIDREF>
    </mediaCapture>
  </mediaCaptures>
  <encodingGroups>
    <encodingGroup encodingGroupID="video"><maxGroupBandwidth>6000000</maxGroupBandwidth>
      <encodingIDList><encodingID>v1</encodingID><encodingID>v2</encodingID><encodingID>v3</encodingID></encodingIDList>
    </encodingGroup>
    <encodingGroup encodingGroupID="audio"><maxGroupBandwidth>64000</maxGroupBandwidth>
      <encodingIDList><encodingID>a1</encodingID></encodingIDList>
    </encodingGroup>
  </encodingGroups>
  <captureScenes>
    <captureScene sceneID="room" scale="unknown"><sceneViews>
      <sceneView sceneViewID="row"><mediaCaptureIDs>
        <mediaCaptureIDREF>left</mediaCaptureIDREF>
        <mediaCaptureIDREF>middle</mediaCaptureIDREF>
        <mediaCaptureIDREF>right</mediaCaptureIDREF>
      </mediaCaptureIDs></sceneView>
    </sceneViews></captureScene>
  </captureScenes>
  <simultaneousSets>
    <simultaneousSet setID="close">
      <mediaCaptureIDREF>speaker</mediaCaptureIDREF><sceneViewIDREF>row</sceneViewIDREF>
    </simultaneousSet>
    <simultaneousSet setID="far">
      <mediaCaptureIDREF>left</mediaCaptureIDREF><mediaCaptureIDREF>wide</mediaCaptureIDREF>
    </simultaneousSet>
  </simultaneousSets>
  <people>
    <person personID="chair"><personInfo><card:fn><card:text>The chair</card:text></card:fn></personInfo></person>
  </people>
</clueInfo>
"#;

fn room() -> Info {
    Info::parse(ROOM.as_bytes()).unwrap()
}

/// The room under another description.
fn revision(number: u32) -> Arc<Info> {
    let mut info = room();
    info.scenes[0]
        .descriptions
        .push(Description::new(number.to_string()));
    Arc::new(info)
}

fn choice(entries: &[(&str, &str)]) -> Vec<CaptureEncoding> {
    entries
        .iter()
        .map(|&(capture, encoding)| CaptureEncoding::new(capture, encoding))
        .collect()
}

fn ids<T: for<'a> From<&'a str>>(names: &[&str]) -> Vec<T> {
    names.iter().map(|&name| name.into()).collect()
}

fn subset(capture: &str, captures: &[&str], views: &[&str]) -> Vec<CaptureEncoding> {
    let configured_content = Some(Content::new(ids(captures), ids(views)));
    vec![CaptureEncoding {
        configured_content,
        ..CaptureEncoding::new(capture, "v1")
    }]
}

#[track_caller]
fn assert_fault(fault: &Fault, code: u16, words: &str) {
    assert!(
        fault.code.as_u16() == code && fault.reason.contains(words),
        "{fault}"
    );
}

fn messages(participant: &mut Participant) -> Vec<Message> {
    std::iter::from_fn(|| participant.poll_message()).collect()
}

fn events(participant: &mut Participant) -> Vec<Event> {
    std::iter::from_fn(|| participant.poll_event()).collect()
}

/// An active participant whose peer is played by the test.
struct Script {
    participant: Participant,
    now: Instant,
}

impl Script {
    fn new() -> Self {
        let now = Instant::now();
        let settings = Settings {
            first_sequence_numbers: [1, 100, 200],
            ..Settings::default()
        };
        let mut script = Self {
            participant: Participant::new(settings, now),
            now,
        };
        script.send(1, Body::Options(Options::new(true, true)));
        assert_eq!(events(&mut script.participant), [Event::Active]);
        script
    }

    /// It has advertised the room as number 100, and the peer's ack was number 1.
    fn providing() -> Self {
        let mut script = Self::new();
        script.advertise(Arc::new(room()));
        script.send(1, Body::Ack(Response::new(100, ResponseCode::SUCCESS)));
        script
    }

    /// It has acknowledged the room, which was the peer's number 1.
    fn consuming() -> Self {
        let mut script = Self::new();
        script.send(1, Body::Advertisement(Arc::new(room())));
        assert_eq!(events(&mut script.participant), [Event::Advertised]);
        script
    }

    /// These return what the participant sends as a result.
    fn send(&mut self, sequence: u64, body: Body) -> Vec<Message> {
        self.send_text(&xml(sequence, body))
    }

    fn send_text(&mut self, text: &str) -> Vec<Message> {
        self.participant.receive(text.as_bytes(), self.now);
        messages(&mut self.participant)
    }

    fn advertise(&mut self, info: Arc<Info>) -> Vec<Message> {
        self.participant.advertise(info, self.now).unwrap();
        messages(&mut self.participant)
    }

    fn configure(&mut self, choice: Vec<CaptureEncoding>) -> Vec<Message> {
        self.participant.configure(choice, self.now);
        messages(&mut self.participant)
    }

    fn wait(&mut self, seconds: u64) -> Vec<Message> {
        self.now += Duration::from_secs(seconds);
        if self
            .participant
            .poll_timeout()
            .is_some_and(|deadline| deadline <= self.now)
        {
            self.participant.handle_timeout(self.now);
        }
        messages(&mut self.participant)
    }
}

fn xml(sequence: u64, body: Body) -> String {
    Message {
        clue_id: Some("peer".into()),
        ..Message::new(sequence, body)
    }
    .to_xml()
}

fn bodies(messages: Vec<Message>) -> Vec<Body> {
    messages.into_iter().map(|message| message.body).collect()
}
