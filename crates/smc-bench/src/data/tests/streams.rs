//! Rows that are answered as they come.

use std::cell::Cell;
use std::io::Read;

use super::*;

pub(super) fn stream(bytes: &[u8], request: &Request) -> Result<(Vec<Row>, Vec<Note>), Message> {
    let mut stream = Stream::open(bytes, request)?;
    let rows = std::iter::from_fn(|| stream.next().transpose()).collect::<Result<_, _>>()?;
    Ok((rows, stream.take_notes()))
}

/// Gives a line at a time, and counts them.
struct Slow<'a>(std::str::SplitInclusive<'a, char>, &'a Cell<usize>);

impl Read for Slow<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.1.set(self.1.get() + 1);
        self.0.next().unwrap_or_default().as_bytes().read(buffer)
    }
}

#[test]
fn no_line_is_waited_for_before_it_is_needed() {
    let texts = [
        "1\n2\n3\n",
        "# c\ndate,y\nTransform:,5\n1/1/1959,1\n2/1/1959,2\n\n3/1/1959,3\n",
        "2024-01-01,1\n2024-01-02,2\n2024-01-03,3\n",
    ];
    for text in texts {
        let asked = Cell::new(0);
        let mut stream =
            Stream::open(Slow(text.split_inclusive('\n'), &asked), &request("y")).unwrap();
        for value in [1.0, 2.0, 3.0] {
            let row = stream.next().unwrap().unwrap();
            assert_eq!((row.values[0], row.line), (value, asked.get()), "{text}");
        }
    }
}

#[test]
fn a_stream_gives_the_values_and_the_warnings_of_the_whole_file() {
    let times = [
        "2024-01-11|2024-01-12|2024-01-16|2024-01-17",
        "2024-01-01|2024-01-02|2024-01-02|2024-01-03",
        "2024-01|2024-03|2024-04|2024-05",
        "1/11/2024|1/12/2024|1/13/2024|1/14/2024",
        "1|2|3|5",
        "1|2||4",
    ];
    let others = [
        "t,y\n1,10\n2,11\n,\n4,14\n",
        "y\n10\n\n\n14\n",
        "year,month,y\n2023,12,1\n2024,1,2\n2024,2,3\n",
    ];
    for text in times.map(dated).iter().map(String::as_str).chain(others) {
        let (whole, (rows, notes)) =
            (table(text, &request("y")), stream(text.as_bytes(), &request("y")).unwrap());
        assert_eq!(
            format!("{:?}", rows.iter().map(|row| row.values[0]).collect::<Vec<_>>()),
            values(&whole)
        );
        assert_eq!(rows.iter().map(|row| row.line).collect::<Vec<_>>(), whole.groups[0].lines);
        assert_eq!(notes, whole.notes, "{text}");
    }
}

#[test]
fn what_a_stream_cannot_put_right_is_refused() {
    let refusal =
        |text: &str, request: &Request| stream(text.as_bytes(), request).unwrap_err().to_string();
    assert_has(&refusal(&dated("4|3|2|1"), &request("y")), "line 3: the time goes back");
    let two = "t,lake,y\n1,a,1\n1,b,2\n2,a,3\n2,b,4\n";
    assert_has(&refusal(two, &request("y")), "`--by lake`");
    let (rows, notes) =
        stream(two.as_bytes(), &Request { by: Some("lake"), ..request("y") }).unwrap();
    assert_eq!((rows[3].group.as_str(), rows[3].number, notes.len()), ("b", 2, 0));
    let clocked = Request { clock: true, ..request("y") };
    assert_has(&refusal(&dated("01/01/2024|01/02/2024"), &clocked), "--date-order");
    assert_eq!(
        stream(dated("01/13/1970|02/01/1970").as_bytes(), &clocked).unwrap().0[1].position,
        31.0 * 86400.0
    );
}
