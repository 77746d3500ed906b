//! What the user asks of Slurm, and what each job then asks of `sbatch`.

use crate::plan::Study;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Slurm")]
pub(crate) struct Slurm {
    /// Submit a job array and a merge through sbatch. Run it again to submit only what is missing
    #[arg(long, conflicts_with = "shard")]
    pub(crate) slurm: bool,
    /// The tasks in the array [default: one for ten minutes of work, from 2 to 1000]
    #[arg(long, requires = "slurm", value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub(super) tasks: Option<u32>,
    /// The most tasks that run at once
    #[arg(long, requires = "slurm", value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub(super) throttle: Option<u32>,
    /// Passed to sbatch
    #[arg(long, requires = "slurm")]
    partition: Option<String>,
    /// Passed to sbatch: the limit for each task
    #[arg(long, requires = "slurm", value_parser = time_limit)]
    time: Option<String>,
    /// Passed to sbatch: the memory of each task, such as 4G
    #[arg(long, requires = "slurm", alias = "memory", value_parser = size)]
    mem: Option<String>,
    /// Passed to sbatch
    #[arg(long, requires = "slurm")]
    account: Option<String>,
    /// Any other option of sbatch, as in --sbatch=--qos=long
    #[arg(long, requires = "slurm", value_name = "OPTION", allow_hyphen_values = true, value_parser = option)]
    sbatch: Vec<String>,
    /// The limit for the merge [default: --time, or more if it needs that]
    #[arg(long, requires = "slurm", value_name = "TIME", value_parser = time_limit)]
    merge_time: Option<String>,
    /// The memory of the merge [default: --mem, or more if it needs that]
    #[arg(long, requires = "slurm", value_name = "MEM", value_parser = size)]
    merge_mem: Option<String>,
    /// An option of sbatch for the merge alone, as in --merge-sbatch=--partition=bigmem
    #[arg(long, requires = "slurm", value_name = "OPTION", allow_hyphen_values = true, value_parser = option)]
    merge_sbatch: Vec<String>,
    /// Wait for the jobs, and show their progress
    #[arg(long, requires = "slurm")]
    pub(super) wait: bool,
    /// Print the scripts and the sbatch commands, and submit nothing
    #[arg(long, requires = "slurm")]
    pub(super) dry_run: bool,
}

/// A merge that needs less than this is left to the site's default.
const SMALL_MERGE: f64 = 1e9;

const MEBIBYTE: f64 = 1024.0 * 1024.0;

/// `--qos` of `--qos=long`, and `-q` of `-qlong`.
fn name(option: &str) -> &str {
    match option.starts_with("--") {
        true => option.split('=').next().unwrap_or(option),
        false => option.get(..2).unwrap_or(option),
    }
}

fn option(text: &str) -> Result<String, &'static str> {
    match name(text) {
        "--array" | "-a" => Err("use --tasks and --throttle"),
        "--wait" | "-W" => Err("use this program's own --wait"),
        "--test-only" => Err("use --dry-run"),
        "--wrap" | "--quiet" | "-Q" => Err("the jobs could not be run or followed; leave it out"),
        name if !name.starts_with('-') || name.contains(' ') || ["-", "--"].contains(&name) => {
            Err("write one option and its value as one word, as in --qos=long")
        }
        _ => Ok(text.into()),
    }
}

fn size(text: &str) -> Result<String, &'static str> {
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit()).to_uppercase();
    let is_size = bytes(text).is_some() && unit.trim_end_matches('B').len() <= 1;
    is_size.then(|| text.into()).ok_or("write a whole number and K, M, G or T, as in 4G")
}

fn time_limit(text: &str) -> Result<String, &'static str> {
    let is_endless = ["0", "-1", "INFINITE", "UNLIMITED"].contains(&text.to_uppercase().as_str());
    (is_endless || seconds(text).is_some())
        .then(|| text.into())
        .ok_or("write MINUTES, HOURS:MINUTES:SECONDS or DAYS-HOURS, as in 2:00:00")
}

/// The bytes of a `--mem`. Without a unit it is in megabytes, and zero means a whole node.
fn bytes(mem: &str) -> Option<f64> {
    let mem = mem.to_uppercase();
    let (number, unit) = mem.split_at(mem.find(|c: char| !c.is_ascii_digit()).unwrap_or(mem.len()));
    let power = "KMGT".find(unit.chars().next().unwrap_or('M'))? as i32 + 1;
    let bytes = number.parse::<f64>().ok()? * 1024f64.powi(power);
    Some(if bytes > 0.0 { bytes } else { f64::INFINITY })
}

/// The seconds of a `--time`. Zero and words mean no limit.
fn seconds(time: &str) -> Option<f64> {
    let numbers = time.split(['-', ':']).map(|part| part.parse::<f64>().ok());
    let numbers = numbers.collect::<Option<Vec<_>>>()?;
    let units: &[f64] = match numbers.len() {
        _ if time.contains('-') => &[86400.0, 3600.0, 60.0, 1.0],
        3 => &[3600.0, 60.0, 1.0],
        _ => &[60.0, 1.0],
    };
    Some(numbers.iter().zip(units).map(|(number, unit)| number * unit).sum())
        .filter(|&seconds| seconds > 0.0)
}

/// The value that the last of `options` with this name gives.
fn value<'a>(options: &'a [String], wanted: &str) -> Option<&'a str> {
    options.iter().rev().find_map(|option| option.strip_prefix(wanted)?.strip_prefix('='))
}

/// The value of the last option that is `short`, or `long` or at least its first `least` letters,
/// as sbatch allows.
fn last_of<'a>(options: &'a [String], short: &str, long: &str, least: usize) -> Option<&'a str> {
    options.iter().rev().find_map(|option| match name(option) {
        name if name == short => option.strip_prefix(short),
        name if name.len() >= 2 + least && long.starts_with(name) => option.get(name.len() + 1..),
        _ => None,
    })
}

pub(super) fn job_name(options: &[String]) -> Option<&str> {
    last_of(options, "-J", "--job-name", 1)
}

pub(super) fn clusters(options: &[String]) -> Option<String> {
    let asked = last_of(options, "-M", "--clusters", 7).map(Into::into);
    asked.or_else(|| std::env::var("SBATCH_CLUSTERS").ok()).filter(|names| !names.is_empty())
}

/// The bytes that `options` ask for a job.
pub(super) fn memory(options: &[String], cpus: u16) -> Option<f64> {
    let per_cpu = || Some(bytes(value(options, "--mem-per-cpu")?)? * f64::from(cpus));
    value(options, "--mem").and_then(bytes).or_else(per_cpu)
}

fn given<'a>(flags: &'a [(&str, &Option<String>)]) -> impl Iterator<Item = String> + 'a {
    flags.iter().filter_map(|(flag, value)| Some(format!("--{flag}={}", value.as_ref()?)))
}

impl Slurm {
    pub(super) fn task_options(&self) -> Vec<String> {
        let flags = [
            ("partition", &self.partition),
            ("time", &self.time),
            ("mem", &self.mem),
            ("account", &self.account),
        ];
        given(&flags).chain(self.sbatch.clone()).collect()
    }

    /// Those of a task, with more memory and time if the merge needs them, and then its own.
    pub(super) fn merge_options(&self, study: &Study, cpus: u16) -> Vec<String> {
        let mut options = self.task_options();
        let needs = study.merge_needs(cpus);
        let flags = [("time", &self.merge_time), ("mem", &self.merge_mem)];
        let mut own: Vec<_> = given(&flags).chain(self.merge_sbatch.clone()).collect();
        let is_memory = |option: &String| ["--mem", "--mem-per-cpu"].contains(&name(option));
        if !own.iter().any(is_memory) && needs.bytes > memory(&options, cpus).unwrap_or(SMALL_MERGE)
        {
            own.insert(0, format!("--mem={}M", (needs.bytes / MEBIBYTE).ceil()));
        }
        let limit = value(&options, "--time").and_then(seconds);
        if value(&own, "--time").is_none() && limit.is_some_and(|limit| needs.seconds > limit) {
            own.insert(0, format!("--time={}", (needs.seconds / 60.0).ceil()));
        }
        // sbatch refuses two ways of asking for memory.
        options.retain(|option| {
            !own.iter().any(|own| name(own) == name(option) || is_memory(own) && is_memory(option))
        });
        [options, own].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_and_sizes_are_read_as_sbatch_reads_them() {
        let times = ["5", "5:30", "2:00:10", "1-2", "1-2:03", "1-2:03:04", "0", "UNLIMITED"];
        let expected = [300, 330, 7210, 93600, 93780, 93784, 0, 0].map(f64::from);
        assert_eq!(times.map(|time| seconds(time).unwrap_or(0.0)), expected);
        let sizes = ["500", "4g", "2048K", "0"].map(|size| bytes(size).unwrap() / MEBIBYTE);
        assert_eq!(sizes, [500.0, 4096.0, 2.0, f64::INFINITY]);
    }
}
