//! A component driven over HTTP.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use esmf::prelude::*;
use esmf::remote::{OPENAPI, Server};
use esmf::vm::testing::on_every_layout;
use serde_json::{Value, json};

use crate::models::{Integrator, POINTS, hourly_clock, states};

const TOKEN: &str = "a-token-for-this-test";

struct Client {
    address: SocketAddr,
    headers: String,
}

impl Client {
    fn raw(&self, request: &str) -> (u16, Value) {
        let (mut stream, mut response) = (TcpStream::connect(self.address).unwrap(), String::new());
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut response).unwrap();
        let (head, body) = response.split_once("\r\n\r\n").unwrap();
        (head[9..12].parse().unwrap(), serde_json::from_str(body).unwrap())
    }

    fn call(&self, line: &str, body: &str) -> (u16, Value) {
        self.raw(&format!(
            "{line} HTTP/1.1\r\n{}Content-Length: {}\r\n\r\n{body}",
            self.headers,
            body.len()
        ))
    }

    #[track_caller]
    fn expect(&self, line: &str, body: &str, status: u16, cause: &str) {
        let (given, answer) = self.call(line, body);
        assert!(
            given == status && answer["error"].as_str().unwrap().contains(cause),
            "{given} {answer}"
        );
    }
}

/// Ends the server also when the client's checks fail.
impl Drop for Client {
    fn drop(&mut self) {
        self.call("POST /v1/shutdown", "");
    }
}

fn serve(vm: &Vm, token: Option<&str>, visit: impl FnOnce(&Client) + Send) -> Result<()> {
    let builder = GridComp::builder("sea level").pets(vm.pet_count() / 2..vm.pet_count());
    let (mut model, [import, export]) =
        (builder.clock(hourly_clock().run_steps(4)).create(vm)?, states());
    model.set_services(Integrator { gain: 2.0 })?;
    let server = token.into_iter().fold(Server::new(0), Server::token);
    let serving = server.offer(&model, &import, &export).listen(vm)?;
    let headers =
        token.map(|token| format!("Authorization: Bearer {token}\r\n")).unwrap_or_default();
    let address = serving.address();
    std::thread::scope(|scope| {
        if vm.pet() == 0 {
            scope.spawn(move || visit(&Client { address, headers }));
        }
        serving.serve()
    })
}

#[test]
fn a_client_drives_a_model_and_fetches_its_field() {
    on_every_layout(|vm| {
        serve(vm, None, |client| {
            let call = |method, tail, body: &str| {
                client.call(&format!("{method} /v1/components/sea%20level{tail}"), body)
            };
            assert_eq!(client.call("GET /v1/components", "").1[0]["status"], "created");
            assert_eq!(call("POST", "/run", "").0, 409);
            assert_eq!(call("POST", "/initialize", "").1["exports"], json!(["level"]));
            assert_eq!(
                call("PUT", "/import/forcing", &json!({"values": vec![0.25; POINTS]}).to_string())
                    .0,
                200
            );
            assert_eq!(call("POST", "/run", r#"{"steps": 3}"#).1["time"], "2000-01-01T03:00:00");
            let (_, level) = call("GET", "/export/level", "");
            assert_eq!([&level["type"], &level["tiles"]], [&json!("f64"), &json!([[6, 4]])]);
            assert_eq!(level["values"], (0..POINTS).map(|id| id as f64 + 1.5).collect::<Value>());
            assert_eq!(call("POST", "/run", r#"{"steps": 2}"#).0, 409);
            assert_eq!(call("POST", "/finalize", "").1["status"], "finalized");
        })
    });
}

#[test]
fn a_bad_request_is_refused_and_the_server_goes_on() {
    serve(&Vm::single(), None, |client| {
        let model = "/v1/components/sea%20level";
        client.call(&format!("POST {model}/initialize"), "");
        client.expect("GET /v1/components/sea-level", "", 404, "did you mean `sea level`?");
        client.expect(&format!("GET {model}/export/levle"), "", 404, "did you mean `level`?");
        client.expect(&format!("GET {model}/run"), "", 405, "takes POST");
        client.expect(&format!("POST {model}/run"), r#"{"phase": "fast"}"#, 404, "no such phase");
        client.expect(
            &format!("POST {model}/run"),
            r#"{"file": "x.so"}"#,
            400,
            "unknown field `file`",
        );
        client.expect(&format!("POST {model}/run"), r#"{"steps": 99999}"#, 400, "1 to 10000");
        client.expect(&format!("POST {model}/run?steps=2"), "", 400, "JSON body");
        client.expect(&format!("PUT {model}/import/forcing"), r#"{"values": [1]}"#, 400, "24");
        let with =
            |header: &str| client.raw(&format!("POST {model}/run HTTP/1.1\r\n{header}\r\n\r\n")).0;
        assert_eq!(with("Content-Length: 99999999999"), 413);
        assert_eq!(with(&format!("Padding: {}", "x".repeat(20_000))), 431);
        assert_eq!(with("Origin: null"), 403);
        assert_eq!(with("Host: elsewhere.invalid"), 403);
        assert_eq!(client.raw("\u{1}\r\n\r\n").0, 400);
        assert_eq!(with("Host: localhost:80"), 200);
    })
    .unwrap();
}

#[test]
fn a_token_guards_every_url_that_the_description_lists() {
    serve(&Vm::single(), Some(TOKEN), |client| {
        let (_, description) = client.call("GET /v1/openapi.json", "");
        assert_eq!(description, serde_json::from_str::<Value>(OPENAPI).unwrap());
        for (path, operations) in description["paths"].as_object().unwrap() {
            let method =
                operations.as_object().unwrap().keys().find(|key| *key != "parameters").unwrap();
            let field = if path.contains("import") { "forcing" } else { "level" };
            let path = path.replace("{component}", "sea%20level").replace("{field}", field);
            let line = format!("{} {path}", method.to_uppercase());
            assert_eq!(
                client.raw(&format!("{line} HTTP/1.1\r\nAuthorization: Bearer wrong\r\n\r\n")).0,
                401
            );
            let body = if method == "put" {
                json!({"values": vec![1; POINTS]}).to_string()
            } else {
                String::new()
            };
            if !path.ends_with("shutdown") {
                assert_eq!(client.call(&line, &body).0, 200, "{line}");
            }
        }
    })
    .unwrap();
}
