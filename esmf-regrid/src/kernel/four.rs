//! Four numbers worked on at once: in one register where the processor has AVX2, else in an array.
//! Both forms round every operation alike, and so give the same bits.

use std::ops::{Add, Div, Mul, Sub};

use esmf_core::sphere::Vec3;

use super::{larger, smaller};

/// Four lanes. A *mask* is a value whose lanes have all bits set or none.
pub trait Four:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    fn of(lanes: [f64; 4]) -> Self;
    fn lanes(self) -> [f64; 4];
    fn sqrt(self) -> Self;
    /// `other` where they are equal or either is NaN.
    fn max(self, other: Self) -> Self;
    /// `other` where they are equal or either is NaN.
    fn min(self, other: Self) -> Self;
    /// The mask of the lanes that are less than the other's.
    fn below(self, other: Self) -> Self;
    /// The lanes in the mask, and zero in the others.
    fn within(self, mask: Self) -> Self;
    /// Zero in the lanes of the mask, and the others.
    fn without(self, mask: Self) -> Self;
    /// These lanes where the mask is set, and the other's elsewhere.
    fn or_else(self, mask: Self, other: Self) -> Self;
    /// One bit for each lane of a mask.
    fn bits(self) -> u32;
    /// Lanes 1, 2, 3 and 0.
    fn next(self) -> Self;
    /// The [`sum`](Self::sum) of each of four values.
    fn sums(values: [Self; 4]) -> Self;

    /// Runs `work` in a function of its own, which keeps its registers apart from the caller's.
    fn apart(work: impl FnOnce());

    #[inline(always)]
    fn all(value: f64) -> Self {
        Self::of([value; 4])
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        let [a, b, c, d] = self.lanes();
        (a + b) + (c + d)
    }
}

/// The x, the y and the z of four corners.
#[inline(always)]
pub fn by_coordinate<V: Four>([a, b, c, d]: [&Vec3; 4]) -> [V; 3] {
    [V::of([a.x, b.x, c.x, d.x]), V::of([a.y, b.y, c.y, d.y]), V::of([a.z, b.z, c.z, d.z])]
}

/// Work that is written once for both forms. Only what is inlined into `run` uses the registers.
pub trait Work {
    fn run<V: Four>(self);
}

/// Runs `work` on the fastest form that this processor has.
pub fn dispatch(work: impl Work) {
    #[cfg(target_arch = "x86_64")]
    if let Some(instructions) = pulp::x86::V3::try_new() {
        return instructions.vectorize(
            #[inline(always)]
            || work.run::<avx::Register>(),
        );
    }
    work.run::<Plain>();
}

#[derive(Clone, Copy)]
pub struct Plain([f64; 4]);

impl Plain {
    #[inline(always)]
    fn each(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.0, other.0);
        Self([join(a[0], b[0]), join(a[1], b[1]), join(a[2], b[2]), join(a[3], b[3])])
    }

    #[inline(always)]
    fn each_bit(self, other: Self, join: impl Fn(u64, u64) -> u64) -> Self {
        self.each(other, |a, b| f64::from_bits(join(a.to_bits(), b.to_bits())))
    }
}

macro_rules! plain_operators {
    ($($operator:ident $name:ident),*) => {$(
        impl $operator for Plain {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                self.each(other, f64::$name)
            }
        }
    )*};
}

plain_operators!(Add add, Sub sub, Mul mul, Div div);

impl Four for Plain {
    #[inline(always)]
    fn of(lanes: [f64; 4]) -> Self {
        Self(lanes)
    }
    #[inline(always)]
    fn lanes(self) -> [f64; 4] {
        self.0
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.map(f64::sqrt))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.each(other, larger)
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.each(other, smaller)
    }
    #[inline(always)]
    fn below(self, other: Self) -> Self {
        self.each(other, |a, b| f64::from_bits(if a < b { u64::MAX } else { 0 }))
    }
    #[inline(always)]
    fn within(self, mask: Self) -> Self {
        self.each_bit(mask, |value, mask| value & mask)
    }
    #[inline(always)]
    fn without(self, mask: Self) -> Self {
        self.each_bit(mask, |value, mask| value & !mask)
    }
    #[inline(always)]
    fn or_else(self, mask: Self, other: Self) -> Self {
        self.within(mask).each_bit(other.without(mask), |a, b| a | b)
    }
    #[inline(always)]
    fn bits(self) -> u32 {
        (0..4).map(|lane| u32::from(self.0[lane].is_sign_negative()) << lane).sum()
    }
    #[inline(always)]
    fn next(self) -> Self {
        let [a, b, c, d] = self.0;
        Self([b, c, d, a])
    }
    #[inline(always)]
    fn sums(values: [Self; 4]) -> Self {
        Self(values.map(Self::sum))
    }
    #[inline(never)]
    fn apart(work: impl FnOnce()) {
        work();
    }
}

#[cfg(target_arch = "x86_64")]
mod avx {
    use std::arch::x86_64::*;

    use super::{Add, Div, Four, Mul, Sub};

    /// Only `dispatch` names it, once it has found the instructions.
    #[derive(Clone, Copy)]
    pub(super) struct Register(__m256d);

    macro_rules! avx2 {
        ($instructions:expr) => {
            // SAFETY: a `Register` exists only where the processor has AVX2 and its companions.
            unsafe { $instructions }
        };
    }

    macro_rules! operators {
        ($($operator:ident $name:ident $instruction:ident),*) => {$(
            impl $operator for Register {
                type Output = Self;
                #[inline(always)]
                fn $name(self, other: Self) -> Self {
                    Self(avx2!($instruction(self.0, other.0)))
                }
            }
        )*};
    }

    operators!(Add add _mm256_add_pd, Sub sub _mm256_sub_pd);
    operators!(Mul mul _mm256_mul_pd, Div div _mm256_div_pd);

    impl Four for Register {
        #[inline(always)]
        fn of(lanes: [f64; 4]) -> Self {
            Self(bytemuck::cast(lanes))
        }
        #[inline(always)]
        fn lanes(self) -> [f64; 4] {
            bytemuck::cast(self.0)
        }
        #[inline(always)]
        fn sqrt(self) -> Self {
            Self(avx2!(_mm256_sqrt_pd(self.0)))
        }
        #[inline(always)]
        fn max(self, other: Self) -> Self {
            Self(avx2!(_mm256_max_pd(self.0, other.0)))
        }
        #[inline(always)]
        fn min(self, other: Self) -> Self {
            Self(avx2!(_mm256_min_pd(self.0, other.0)))
        }
        #[inline(always)]
        fn below(self, other: Self) -> Self {
            Self(avx2!(_mm256_cmp_pd::<_CMP_LT_OQ>(self.0, other.0)))
        }
        #[inline(always)]
        fn within(self, mask: Self) -> Self {
            Self(avx2!(_mm256_and_pd(mask.0, self.0)))
        }
        #[inline(always)]
        fn without(self, mask: Self) -> Self {
            Self(avx2!(_mm256_andnot_pd(mask.0, self.0)))
        }
        #[inline(always)]
        fn or_else(self, mask: Self, other: Self) -> Self {
            Self(avx2!(_mm256_blendv_pd(other.0, self.0, mask.0)))
        }
        #[inline(always)]
        fn bits(self) -> u32 {
            avx2!(_mm256_movemask_pd(self.0)) as u32
        }
        #[inline(always)]
        fn next(self) -> Self {
            Self(avx2!(_mm256_permute4x64_pd::<0b00_11_10_01>(self.0)))
        }
        #[inline(always)]
        fn sums([a, b, c, d]: [Self; 4]) -> Self {
            Self(avx2!({
                let (first, second) = (_mm256_hadd_pd(a.0, b.0), _mm256_hadd_pd(c.0, d.0));
                let swapped = _mm256_permute2f128_pd::<0x21>(first, second);
                _mm256_add_pd(_mm256_blend_pd::<0b1100>(first, second), swapped)
            }))
        }
        #[inline(always)]
        fn apart(work: impl FnOnce()) {
            #[inline(never)]
            #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
            fn call(work: impl FnOnce()) {
                work();
            }
            avx2!(call(work));
        }
    }
}
