//! A component offered over HTTP on a free local port, and a client that drives it.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use esmf::prelude::*;
use esmf::remote::Server;

/// An ordinary component: nothing in it knows of the web.
struct Tide;

impl Component for Tide {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|_, cx| {
            let grid = Grid::lon_lat(4, 3).create(cx.vm())?;
            cx.export().add(Field::<f64>::zeros("level", &grid)?)
        });
        services.run(|_, cx| {
            cx.export().field::<f64>("level")?.write()?.mapv_inplace(|level| level + 0.25);
            Ok(())
        });
    }
}

fn main() -> ExitCode {
    esmf::run(serve)
}

fn serve(vm: &Vm) -> Result<()> {
    let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(1));
    let mut tide = GridComp::builder("tide").clock(clock).create(vm)?;
    tide.set_services(Tide)?;
    let (import, export) = (State::new("import"), State::new("export"));
    let serving = Server::new(0).offer(&tide, &import, &export).listen(vm)?;

    let address = serving.address();
    let client = (vm.pet() == 0).then(|| {
        std::thread::spawn(move || {
            let level = drive(address);
            request(address, "POST /v1/shutdown", "").and(level)
        })
    });
    serving.serve()?;
    if let Some(client) = client {
        assert_eq!(client.join().expect("the client does not panic")?, [1.5; 12]);
    }
    Ok(())
}

/// Runs six steps, and returns the level. `curl` could do the same.
fn drive(address: SocketAddr) -> Result<Vec<f64>> {
    request(address, "POST /v1/components/tide/initialize", "")?;
    let status = request(address, "POST /v1/components/tide/run", r#"{"steps": 6}"#)?;
    println!("the tide has reached {}", status.get::<String>("time")?);
    let level = request(address, "GET /v1/components/tide/export/level", "")?;
    request(address, "POST /v1/components/tide/finalize", "")?;
    level.get("values")
}

/// Returns the JSON of the answer.
fn request(address: SocketAddr, line: &str, body: &str) -> Result<Info> {
    let (mut stream, mut answer) = (TcpStream::connect(address)?, String::new());
    write!(stream, "{line} HTTP/1.1\r\nContent-Length: {}\r\n\r\n{body}", body.len())?;
    stream.read_to_string(&mut answer)?;
    match answer.split_once("\r\n\r\n") {
        Some((head, json)) if head.starts_with("HTTP/1.1 200") => json.parse(),
        _ => esmf::bail!(Communication, "`{line}` was answered with {answer}"),
    }
}
