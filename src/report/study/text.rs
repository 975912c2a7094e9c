//! The words and tables of a campaign's report.

use super::Study;
use crate::report::axis::{amount, compact, counted, grouped};
use crate::report::chip::percent;
use crate::report::page::Page;
use crate::report::reference::Kind;

const MAX_INSTANCE_ROWS: usize = 500;
/// A longer table starts folded.
const OPEN_ROWS: usize = 25;

impl Study<'_> {
    pub(super) fn introduce(&self, page: &mut Page) {
        let outline = &self.outline;
        let [done, failed, pending] = outline.trials;
        let sizes = outline.instances.iter().map(|instance| instance.problem.num_variables() as u64);
        let sizes = match [sizes.clone().min(), sizes.max()].map(|size| grouped(size.unwrap_or(0))) {
            [least, most] if least == most => least,
            [least, most] => format!("{least} to {most}"),
        };
        let kinds = [
            (Kind::Optimum, "the proven optimum"),
            (Kind::Given, "a given value"),
            (Kind::Tabu, "tabu search"),
        ];
        let count = |kind| {
            outline
                .instances
                .iter()
                .filter(|each| each.reference.is_some_and(|found| found.kind == kind))
                .count()
        };
        let kinds: Vec<_> =
            kinds.into_iter().map(|(kind, name)| (count(kind), name)).filter(|kind| kind.0 > 0).collect();
        let against = match kinds[..] {
            [] => "nothing yet".into(),
            [(_, only)] => only.into(),
            _ => kinds.iter().map(|(count, name)| format!("{name} ({count})")).collect::<Vec<_>>().join(", "),
        };
        outline.description.inspect(|text| page.paragraph(text));
        page.facts(&[
            ("Problem", outline.problem.to_string()),
            ("Instances", grouped(outline.instances.len() as u64)),
            ("Variables", sizes),
            ("Trials", grouped(done)),
            ("Devices", outline.devices.iter().map(|chip| chip.name).collect::<Vec<_>>().join(", ")),
            ("Ratios against", against),
            ("Seed", outline.seed.to_string()),
        ]);

        for (chip, _) in outline.devices.iter().zip(&self.emulated).filter(|(_, is_emulated)| **is_emulated) {
            page.notice(&format!(
                "This is a rehearsal: the jobs for {} went to an emulator, not to hardware.",
                chip.name
            ));
        }
        let all = counted(done + failed + pending, "trial");
        if pending > 0 {
            page.notice(&format!(
                "With {} of {all} yet to run, the figures are provisional.",
                grouped(pending)
            ));
        }
        if let Some(first) = outline.failures.first() {
            page.notice(&format!(
                "{} of {all} failed, and the figures leave such trials out. The first: {first}",
                grouped(failed)
            ));
        }
        if self.unscored > 0 {
            let reason = "the reference is 0, has another sign, or was not worked out";
            page.notice(&format!(
                "The figures leave out {} without a ratio: {reason}.",
                counted(self.unscored, "trial")
            ));
        }
        if let (count, Some(first)) = &self.warned {
            page.notice(&format!(
                "{} of {all} came with a warning. The first, from {first}.",
                grouped(*count)
            ));
        }
    }

    pub(super) fn tabulate(&self, page: &mut Page) {
        page.heading("The figures in numbers");
        page.paragraph(
            "Mean, deviation and best are ratios as in the first figures. Answer is the mean ratio of the best assignment \
             seen, and Solved is the share of trials whose answer meets the reference. Costs are means for one trial.",
        );
        let headings = [
            "Algorithm",
            "Device",
            "Trials",
            "Mean",
            "Deviation",
            "Best",
            "Answer",
            "Solved",
            "Evaluations",
            "Qubits",
            "Entangling gates",
            "Shots",
        ];
        for (family, name) in self.families.iter().enumerate() {
            let rows: Vec<_> = (0..self.outline.arms.len()).filter_map(|arm| self.row(family, arm)).collect();
            page.fold(name, family == 0 && rows.len() <= OPEN_ROWS, |page| page.table(&headings, 2, &rows));
        }

        page.heading("How it was run");
        page.paragraph(
            "Trials of the same instance and repeat have the same seed, whatever their algorithm and device.",
        );
        let instances = &self.outline.instances;
        let row = |instance: &super::Instance<'_>| {
            let reference = instance.reference.map(|found| {
                [
                    found.kind.name().into(),
                    amount(found.value),
                    found.greedy.map_or("infeasible".into(), amount),
                ]
            });
            let [kind, value, greedy] = reference.unwrap_or_default();
            vec![instance.name.into(), kind, value, greedy, grouped(instance.problem.num_variables() as u64)]
        };
        let rows: Vec<_> = instances.iter().take(MAX_INSTANCE_ROWS).map(row).collect();
        let title = if rows.len() < instances.len() {
            format!("The first {} instances", rows.len())
        } else {
            "Instances".into()
        };
        page.fold(&title, false, |page| {
            page.table(&["Instance", "Reference", "Its value", "Greedy", "Variables"], 2, &rows)
        });
        if !self.outline.failures.is_empty() {
            page.fold("The first failures", false, |page| page.listing(&self.outline.failures.join("\n")));
        }
        page.fold("Campaign file", false, |page| page.listing(self.outline.file));
    }

    fn row(&self, family: usize, index: usize) -> Option<Vec<String>> {
        let (arm, group) = (&self.outline.arms[index], self.group(family, index));
        let count = Some(group.scores.count).filter(|&count| count > 0)?;
        let ratios =
            [group.scores.mean, group.scores.deviation(), self.best(family, index).mean, group.answers.mean];
        let mut row = vec![arm.label.clone(), self.device_name(arm.device), grouped(count)];
        row.extend(ratios.map(|ratio| format!("{ratio:.3}")));
        row.push(percent(group.at_reference as f64 / count as f64));
        row.extend(group.costs[..4].iter().map(|sum| compact(sum / count as f64)));
        Some(row)
    }
}
