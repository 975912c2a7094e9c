//! The routers' physical index. Logical indices (wires) are plain numbers, so neither can stand for the other.

use std::ops::{Index, IndexMut};

/// A qubit of a [`CouplingMap`](super::CouplingMap). Sites are numbered from 0, without the device's holes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Site(u16);

impl Site {
    pub(crate) const fn at(index: usize) -> Self {
        Self(index as u16)
    }

    pub(crate) const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A value for each site.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct BySite<T>(Vec<T>);

impl<T> BySite<T> {
    pub(crate) fn filled(sites: usize, value: T) -> Self
    where
        T: Clone,
    {
        Self(vec![value; sites])
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn iter(&self) -> std::slice::Iter<'_, T> {
        self.0.iter()
    }

    pub(crate) fn iter_mut(&mut self) -> std::slice::IterMut<'_, T> {
        self.0.iter_mut()
    }

    pub(crate) fn swap(&mut self, a: Site, b: Site) {
        self.0.swap(a.index(), b.index());
    }
}

impl<T> FromIterator<T> for BySite<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

impl<T> Index<Site> for BySite<T> {
    type Output = T;

    fn index(&self, site: Site) -> &T {
        &self.0[site.index()]
    }
}

impl<T> IndexMut<Site> for BySite<T> {
    fn index_mut(&mut self, site: Site) -> &mut T {
        &mut self.0[site.index()]
    }
}
