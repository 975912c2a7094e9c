//! A stabilizer state, as in Aaronson and Gottesman, "Improved simulation of stabilizer circuits" (2004).

use smallvec::SmallVec;

use super::clifford::Local;
use super::strings::{Strings, flip, get, ones, set, spread};

/// The destabilizers fill the first half of each row, and the stabilizers the second. Only the stabilizers' signs
/// mean anything.
#[derive(Clone)]
pub(super) struct Tableau {
    strings: Strings,
    signs: Vec<u64>,
}

/// The words of a row that are not 0, each with its index.
type Sparse = SmallVec<[(usize, u64); 8]>;

impl Tableau {
    pub(super) fn zeros(qubits: usize) -> Self {
        let half = qubits.div_ceil(64);
        let mut strings = Strings::identities(qubits, 2 * half);
        for (qubit, (x, z)) in strings.all_rows().enumerate() {
            flip(x, qubit, true);
            flip(z, 64 * half + qubit, true);
        }
        Self { strings, signs: vec![0; 2 * half] }
    }

    pub(super) fn local(&mut self, qubit: usize, gate: Local) {
        let [of_x, of_y, of_z] = gate.negates.map(spread);
        let (xs, zs) = self.strings.rows(qubit);
        for ((sign, &x), &z) in self.signs.iter_mut().zip(&*xs).zip(&*zs) {
            *sign ^= x & !z & of_x | x & z & of_y | !x & z & of_z;
        }
        self.strings.local(qubit, gate);
    }

    pub(super) fn cx(&mut self, qubits: [usize; 2]) {
        let [(control_x, control_z), (target_x, target_z)] = self.strings.pair(qubits);
        for (word, sign) in self.signs.iter_mut().enumerate() {
            *sign ^= control_x[word] & target_z[word] & !(target_x[word] ^ control_z[word]);
        }
        self.strings.cx(qubits);
    }

    pub(super) fn cz(&mut self, qubits: [usize; 2]) {
        let [(first_x, first_z), (second_x, second_z)] = self.strings.pair(qubits);
        for (word, sign) in self.signs.iter_mut().enumerate() {
            *sign ^= first_x[word] & second_x[word] & (first_z[word] ^ second_z[word]);
        }
        self.strings.cz(qubits);
    }

    /// Measures a qubit. Where both outcomes are possible, it takes 0.
    pub(super) fn measure(&mut self, qubit: usize) -> bool {
        let half = self.strings.words / 2;
        let row = &*self.strings.rows(qubit).0;
        let mut anticommuting: Sparse = row.iter().copied().enumerate().filter(|word| word.1 != 0).collect();
        let Some(generator) = ones(&row[half..]).next() else {
            // Z is then the product of the stabilizers whose destabilizers anticommute with it.
            anticommuting.iter_mut().for_each(|(index, _)| *index += half);
            return self.sign_of_product(&anticommuting);
        };
        self.collapse(qubit, generator, &anticommuting);
        false
    }

    pub(super) fn reset(&mut self, qubit: usize) {
        if self.measure(qubit) {
            self.local(qubit, Local::X);
        }
    }

    /// Multiplies the strings that anticommute with Z by one stabilizer among them, which then becomes its own
    /// destabilizer and gives its place to Z.
    fn collapse(&mut self, qubit: usize, generator: usize, anticommuting: &[(usize, u64)]) {
        let pivot = 32 * self.strings.words + generator;
        // For each string, the two bits of the power of i that its product has gathered.
        let mut powers: SmallVec<[[u64; 2]; 8]> = SmallVec::from_elem([0; 2], anticommuting.len());
        for (xs, zs) in self.strings.all_rows() {
            let pivot_x = get(xs, pivot);
            let pivot_z = get(zs, pivot);
            if pivot_x || pivot_z {
                for (&(index, mask), [low, high]) in anticommuting.iter().zip(&mut powers) {
                    let (x, z) = (spread(pivot_x) & mask, spread(pivot_z) & mask);
                    let crossed = xs[index] & z;
                    let anticommutes = crossed ^ zs[index] & x;
                    xs[index] ^= x;
                    zs[index] ^= z;
                    *high ^= (*low ^ xs[index] ^ zs[index] ^ crossed) & anticommutes;
                    *low ^= anticommutes;
                }
            }
            set(xs, generator, pivot_x);
            set(zs, generator, pivot_z);
        }
        let pivot_sign = spread(get(&self.signs, pivot));
        for (&(index, mask), [_, high]) in anticommuting.iter().zip(powers) {
            self.signs[index] ^= high ^ pivot_sign & mask;
        }
        // The pivot was multiplied by itself, which left the identity with a plus sign.
        flip(self.strings.rows(qubit).1, pivot, true);
    }

    /// Whether a product of stabilizers that has no X or Y is negative.
    ///
    /// Each letter is i^(xz) X^x Z^z, and putting every X before every Z takes a sign for each pair out of order.
    fn sign_of_product(&mut self, factors: &[(usize, u64)]) -> bool {
        let mut signs = factors.iter().fold(0, |signs, &(index, mask)| signs ^ self.signs[index] & mask);
        let mut power = 0u32;
        for (xs, zs) in self.strings.all_rows() {
            let mut odd_before = false;
            for &(index, mask) in factors {
                let (x, z) = (xs[index] & mask, zs[index] & mask);
                if z != 0 {
                    let odd_so_far = [1, 2, 4, 8, 16, 32].iter().fold(z, |sums, shift| sums ^ sums << shift);
                    signs ^= x & (odd_so_far << 1 ^ spread(odd_before));
                    odd_before ^= odd_so_far >> 63 == 1;
                    power = power.wrapping_add((x & z).count_ones());
                } else {
                    signs ^= x & spread(odd_before);
                }
            }
        }
        (signs.count_ones() + power / 2) % 2 == 1
    }
}
