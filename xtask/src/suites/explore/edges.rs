use crate::suites::Runner;
pub fn run(_: &mut Runner) -> anyhow::Result<()> {
    Ok(())
}
