use super::*;

fn user(entity: &str, status: EndpointStatus) -> User {
    let endpoint = Endpoint {
        entity: entity.to_owned(),
        status,
        dialed_out: false,
        media: Vec::new(),
    };
    User {
        entity: entity.to_owned(),
        name: None,
        moderator: false,
        endpoints: vec![endpoint],
    }
}

fn edition(users: impl IntoIterator<Item = User>) -> Edition {
    Edition::new(Roster {
        entity: "sip:standup@localhost".to_owned(),
        users: users.into_iter().collect(),
        ..Roster::default()
    })
}

fn connected(entity: &str) -> User {
    user(entity, EndpointStatus::Connected)
}

fn departed(entity: &str) -> User {
    user(
        entity,
        EndpointStatus::Disconnected(Disconnection::Departed, "bye".to_owned()),
    )
}

#[test]
fn full_state_is_followed_by_differences_with_the_next_version() {
    let mut subscriber = Subscriber::default();
    let mut first = edition([connected("tel:1"), connected("tel:2"), connected("tel:3")]);
    let full = subscriber.update(&mut first).unwrap();
    assert!(full.contains(r#"state="full" version="1""#) && full.contains("<user-count>3<"));
    assert_eq!(subscriber.update(&mut first), None);

    let partial = subscriber
        .update(&mut edition([connected("tel:1"), departed("tel:2")]))
        .unwrap();
    assert!(
        partial.contains(r#"state="partial" version="2""#),
        "{partial}"
    );
    assert!(
        !partial.contains("tel:1") && partial.contains("<user-count>1<"),
        "{partial}"
    );
    assert!(
        partial.contains("<disconnection-method>departed<"),
        "{partial}"
    );
    assert!(
        partial.contains(r#"<user entity="tel:3" state="deleted">"#),
        "{partial}"
    );

    subscriber.forget();
    assert!(
        subscriber
            .update(&mut first)
            .unwrap()
            .contains(r#"state="full" version="3""#)
    );
}

#[test]
fn each_subscriber_is_told_what_it_has_missed() {
    let [mut early, mut late, mut other] = [(); 3].map(|()| Subscriber::default());
    early.update(&mut edition([connected("tel:1")]));
    let mut second = edition(["tel:1", "tel:2"].map(connected));
    late.update(&mut second);
    other.update(&mut second);

    let mut third = edition(["tel:1", "tel:2", "tel:3"].map(connected));
    let named = [&mut late, &mut early, &mut other].map(|subscriber| {
        let document = subscriber.update(&mut third).unwrap();
        ["tel:1", "tel:2", "tel:3"].map(|entity| document.contains(entity))
    });
    let only_the_last = [false, false, true];
    assert_eq!(named, [only_the_last, [false, true, true], only_the_last]);
    let mut alike = edition(["tel:1", "tel:2", "tel:3"].map(connected));
    assert_eq!(early.update(&mut alike), None);
}

#[test]
fn the_calls_of_one_user_are_endpoints_with_distinct_keys() {
    let joined = Users::from_iter([
        departed("tel:1"),
        connected("tel:1"),
        connected("tel:1"),
        departed("tel:1"),
    ]);
    let [user] = &joined.list[..] else {
        panic!("{joined:?}")
    };
    let keys: Vec<&str> = user
        .endpoints
        .iter()
        .map(|endpoint| endpoint.entity.as_str())
        .collect();
    assert_eq!(keys, ["tel:1", "tel:1;call=2"]);
}

#[test]
fn a_callers_text_stays_text() {
    let mut user = connected("sip:*31#%zz%20\"@host");
    user.name = Some("</user>&\u{1}".to_owned());
    let document = Subscriber::default().update(&mut edition([user])).unwrap();
    assert!(
        document.contains(r#"entity="sip:*31%23%25zz%20&quot;@host""#),
        "{document}"
    );
    assert!(
        document.contains(">&lt;/user&gt;&amp;\u{FFFD}<"),
        "{document}"
    );
}
