//! CLUE: the data model, its XML form and the protocol (RFC 8845, 8846, 8847).
//!
//! - [`Info`] is the data model: captures, scenes, encodings and what limits their use.
//! - [`Message`] is what travels on the channel, and is read from and written as XML.
//! - [`Participant`] is the protocol. It has no socket and no clock, so it fits any runtime.
//! - [`check`] explains the faults of a document.
//!
//! A room offers its camera, and a viewer asks for it:
//!
//! ```
//! use std::sync::Arc;
//! use std::time::Instant;
//!
//! use clue_focus::clue::{
//!     Capture, CaptureEncoding, EncodingGroup, Event, Info, MediaType, Participant, Scale, Scene,
//!     Settings,
//! };
//!
//! let mut camera = Capture::new("camera", MediaType::Video, "room");
//! camera.encoding_group = Some("video".into());
//! let mut info = Info::default();
//! info.captures.push(camera);
//! info.scenes.push(Scene::new("room", Scale::Unknown));
//! info.encoding_groups.push(EncodingGroup::new("video", 4_000_000, vec!["enc1".into()]));
//!
//! let now = Instant::now();
//! let mut settings = Settings::default();
//! settings.initiator = true;
//! let mut room = Participant::new(settings, now);
//! let mut viewer = Participant::new(Settings::default(), now);
//! room.advertise(Arc::new(info), now)?;
//!
//! let choice = vec![CaptureEncoding::new("camera", "enc1")];
//! while let Some(message) = room.poll_message() {
//!     viewer.receive(message.to_xml().as_bytes(), now);
//!     while let Some(event) = viewer.poll_event() {
//!         if event == Event::Advertised {
//!             viewer.configure(choice.clone(), now);
//!         }
//!     }
//!     while let Some(message) = viewer.poll_message() {
//!         room.receive(message.to_xml().as_bytes(), now);
//!     }
//!     while let Some(event) = room.poll_event() {
//!         if let Event::ConfigureRequested(_) = event {
//!             room.accept_configure();
//!         }
//!     }
//! }
//! assert_eq!(room.sending(), choice);
//! assert_eq!(viewer.receiving(), choice);
//! # Ok::<(), clue_focus::clue::Fault>(())
//! ```

mod capture;
mod choice;
mod draft;
mod fault;
mod id;
mod index;
mod interpreter;
mod lexical;
mod message;
mod minutes;
mod model;
mod participant;
#[cfg(test)]
mod tests;
mod validate;
mod xml;

pub use capture::{
    Capture, CaptureArea, CaptureOrigin, Content, EmbeddedText, MaxCaptures, Mcc, MediaType,
    Mobility, Point, SpatialInformation,
};
pub(crate) use choice::Checker;
pub use fault::{Fault, ResponseCode};
pub use id::{
    CaptureId, EncodingId, GlobalViewId, GroupId, PersonId, SceneId, SetId, SynchronizationId,
    ViewId,
};
pub(crate) use interpreter::{Incoming, Interpreter, Outgoing};
pub use message::{
    Body, Configure, Extension, Message, Options, OptionsResponse, Response, Version,
};
pub(crate) use minutes::{Heard, InForce, Minutes};
pub use model::{
    CaptureEncoding, Description, EncodingGroup, GlobalView, Info, Person, Scale, Scene, SceneView,
    SimultaneousSet, VCard, VCardElement,
};
pub use participant::{Event, Participant, Settings};
pub use xml::check;
pub(crate) use xml::{Element, MIXER, Namespace};
