use super::Runner;
pub fn run(_: &mut Runner) -> anyhow::Result<()> {
    Ok(())
}
