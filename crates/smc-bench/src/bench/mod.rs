#[derive(clap::Args)]
pub(crate) struct Bench {}
impl Bench {
    pub(crate) fn run(&self, _: &crate::Harness) -> crate::error::Result {
        Ok(())
    }
}
