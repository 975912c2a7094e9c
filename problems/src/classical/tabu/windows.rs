//! Exact re-optimization of small groups of variables.
//!
//! Under a penalty, the way from one feasible state to the next takes many flips at once: an item in, another out, and
//! the bits of the slack to match. A walk finds such a move by luck, and a window finds it whenever it holds those bits.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::classical::Result;
use crate::classical::exact::{Effort, minimum};
use crate::energy::flips::Flips;
use crate::energy::landscape::{Landscape, Whole};

/// Up to this many variables are one window, which takes at worst a tenth of a second.
const WHOLE: u64 = 22;
/// The variables in any other window.
const WIDTH: usize = 16;
/// A window is solved for every so many steps of the walks, up to a limit.
const STEPS_PER_WINDOW: u64 = 100;
const MOST_WINDOWS: u64 = 400;

/// How many windows go with a search of `steps` steps, of which the user has `asked` for some number or not.
pub(super) fn count(coupled: u64, asked: Option<u64>, steps: u64) -> u64 {
    match asked {
        None if coupled <= WHOLE => 1,
        _ => (steps / STEPS_PER_WINDOW).min(if coupled <= WHOLE { 1 } else { MOST_WINDOWS }),
    }
}

/// Solves `count` windows in turn, for as long as `proceed` allows.
pub(super) fn improve<W: Whole>(
    best: &mut Flips<W>,
    count: u64,
    rng: &mut impl Rng,
    proceed: impl Fn() -> bool,
) -> Result<()> {
    let landscape = best.landscape;
    let coupled: Vec<_> = (0..landscape.len()).filter(|&v| landscape.is_coupled(v)).collect();
    for _ in (0..count).take_while(|_| proceed()) {
        let window = match coupled.choose(rng) {
            Some(&root) if coupled.len() as u64 > WHOLE => grow(landscape, root, rng),
            _ => coupled.clone(),
        };
        let bits = minimum(&landscape.restrict(&window, best.state()), &mut Effort::unwatched())?;
        let changed: Vec<_> =
            window.into_iter().zip(bits).filter(|&(v, bit)| bit != best.state()[v]).map(|it| it.0).collect();
        best.try_flips(&changed, |rise| rise <= W::ZERO);
    }
    Ok(())
}

/// A random connected window around `root`.
fn grow<W: Whole>(landscape: &Landscape<W>, root: usize, rng: &mut impl Rng) -> Vec<usize> {
    let (mut window, mut place) = (vec![root], 0);
    while let Some(&v) = window.get(place).filter(|_| window.len() < WIDTH) {
        let mut neighbours: Vec<_> = landscape.neighbours(v).collect();
        neighbours.shuffle(rng);
        for u in neighbours {
            if window.len() < WIDTH && !window.contains(&u) {
                window.push(u);
            }
        }
        place += 1;
    }
    window
}
