// Philox and Box-Muller on vectors: the same normals as backend::normal_pair, to rounding.
#if defined(AEROFUSE_CPU_NOISE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef AEROFUSE_CPU_NOISE_INL
#undef AEROFUSE_CPU_NOISE_INL
#else
#define AEROFUSE_CPU_NOISE_INL
#endif

#include "core/philox.hpp"
#include "cpu/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {

struct Blocks {
  WordVec word0, word1, word2, word3;
};

#if HWY_TARGET == HWY_SCALAR

class VectorPhilox {
 public:
  VectorPhilox(const Philox::Block& counter, std::uint32_t key0, std::uint32_t key1)
      : counter_(counter), key0_(key0), key1_(key1) {}

  template <std::size_t Count>
  HWY_INLINE std::array<Blocks, Count> operator()(const std::array<WordVec, Count>& firsts) const {
    std::array<Blocks, Count> blocks;
    for (std::size_t i = 0; i < Count; ++i) {
      const auto block =
          Philox::generate({hn::GetLane(firsts[i]), counter_[1], counter_[2], counter_[3]}, key0_, key1_);
      const Words words;
      blocks[i] = {hn::Set(words, block[0]), hn::Set(words, block[1]), hn::Set(words, block[2]),
                   hn::Set(words, block[3])};
    }
    return blocks;
  }

 private:
  Philox::Block counter_;
  std::uint32_t key0_;
  std::uint32_t key1_;
};

#else

/// Lanes `First` and `First + 2` of a, and then of b, within each group of four.
template <int First>
HWY_INLINE WordVec alternate_lanes(WordVec a, WordVec b) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
  const auto left = hn::BitCast(Floats(), a).raw;
  const auto right = hn::BitCast(Floats(), b).raw;
  constexpr int choice = First == 0 ? 0x88 : 0xDD;
#if HWY_TARGET == HWY_AVX2
  return hn::BitCast(Words(), Vec{_mm256_shuffle_ps(left, right, choice)});
#else
  return hn::BitCast(Words(), Vec{_mm512_shuffle_ps(left, right, choice)});
#endif
#else
  static_assert(lanes == 4);
  return First == 0 ? hn::ConcatEven(Words(), b, a) : hn::ConcatOdd(Words(), b, a);
#endif
}

/// A product comes out with lanes 1 and 2 of every four exchanged. Each half of a block feeds the other, so words 2 and
/// 3 simply stay in that order until the end.
class VectorPhilox {
 public:
  VectorPhilox(const Philox::Block& counter, std::uint32_t key0, std::uint32_t key1) {
    // Only the counter's first word varies, so half of each of the first two rounds is done here, once.
    const std::uint64_t first = std::uint64_t{Philox::multiplier1} * counter[2];
    const std::uint64_t second =
        std::uint64_t{Philox::multiplier0} * (static_cast<std::uint32_t>(first >> 32U) ^ counter[1] ^ key0);
    const std::array<std::uint32_t, 3> known0{0, static_cast<std::uint32_t>(first), 0};
    const std::array<std::uint32_t, 3> known1{counter[3], static_cast<std::uint32_t>(second >> 32U),
                                              static_cast<std::uint32_t>(second)};
    for (int round = 0; round < Philox::rounds; ++round, key0 += Philox::key_step0, key1 += Philox::key_step1) {
      keys0_[round] = hn::Set(Words(), round < 3 ? key0 ^ known0[round] : key0);
      keys1_[round] = hn::Set(Words(), round < 3 ? key1 ^ known1[round] : key1);
    }
  }

  /// Several vectors go through the rounds abreast, since each round waits on a multiplication.
  template <std::size_t Count>
  HWY_INLINE std::array<Blocks, Count> operator()(const std::array<WordVec, Count>& firsts) const {
    std::array<Blocks, Count> blocks;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < Count; ++i) blocks[i] = first_rounds(firsts[i]);
#pragma GCC unroll 7
    for (int round = 3; round < Philox::rounds; ++round) {
#pragma GCC unroll 4
      for (Blocks& block : blocks) block = advance(block, round);
    }
#pragma GCC unroll 4
    for (Blocks& block : blocks) block = {block.word0, block.word1, in_order(block.word2), in_order(block.word3)};
    return blocks;
  }

 private:
  struct Product {
    WordVec high, low;
  };

  static HWY_INLINE Product times(WordVec word, std::uint32_t multiplier) {
    const hn::Repartition<std::uint64_t, Floats> wide;
    const WordVec factor = hn::Set(Words(), multiplier);
    const WordVec even = hn::BitCast(Words(), hn::MulEven(word, factor));
    const WordVec odd =
        hn::BitCast(Words(), hn::MulEven(hn::BitCast(Words(), hn::ShiftRight<32>(hn::BitCast(wide, word))), factor));
    return {alternate_lanes<1>(even, odd), alternate_lanes<0>(even, odd)};
  }

  static HWY_INLINE WordVec in_order(WordVec word) {
    alignas(16) static constexpr std::array<std::uint32_t, 4> bytes{0x03020100, 0x0B0A0908, 0x07060504, 0x0F0E0D0C};
    return hn::TableLookupBytes(word, hn::LoadDup128(Words(), bytes.data()));
  }

  [[nodiscard]] HWY_INLINE Blocks first_rounds(WordVec counter) const {
    const Product one = times(counter, Philox::multiplier0);
    const Product two = times(one.high ^ keys1_[0], Philox::multiplier1);
    const Product first = times(two.high ^ keys0_[1], Philox::multiplier0);
    const Product second = times(one.low ^ keys1_[1], Philox::multiplier1);
    return {hn::Xor3(second.high, two.low, keys0_[2]), second.low, first.high ^ keys1_[2], first.low};
  }

  [[nodiscard]] HWY_INLINE Blocks advance(const Blocks& in, int round) const {
    const Product first = times(in.word0, Philox::multiplier0);
    const Product second = times(in.word2, Philox::multiplier1);
    return {hn::Xor3(second.high, in.word1, keys0_[round]), second.low, hn::Xor3(first.high, in.word3, keys1_[round]),
            first.low};
  }

  std::array<WordVec, Philox::rounds> keys0_;
  std::array<WordVec, Philox::rounds> keys1_;
};

#endif

HWY_INLINE WordVec load_bits(const float* from) { return hn::BitCast(Words(), load(from)); }

/// Turns each word into -2 log u, for u = (2 floor(word / 4) + 1) / 2^31. u = m 2^e with m in [sqrt(1/2), sqrt(2)).
template <std::size_t Count>
HWY_INLINE void box_muller_radii(const std::array<float*, Count>& words) {
  Abreast<Count> f;
  Abreast<Count> whole;
#pragma GCC unroll 4
  for (std::size_t i = 0; i < Count; ++i) {
    const WordVec odd = hn::ShiftRight<1>(load_bits(words[i])) | hn::Set(Words(), 1U);
    const Vec scaled = hn::ConvertTo(Floats(), hn::BitCast(Integers(), odd));
    const auto bits = hn::BitCast(Integers(), scaled) - hn::Set(Integers(), 0x3F3504F3 + (31 << 23));
    whole[i] = hn::ConvertTo(Floats(), hn::ShiftRight<23>(bits)) * splat(-1.386294361F);
    f[i] = hn::BitCast(Floats(), (bits & hn::Set(Integers(), 0x7FFFFF)) + hn::Set(Integers(), 0x3F3504F3)) - splat(1);
  }
  const auto ratio = polynomial(f, -1.999999885F, 1.000007262F, -6.667022828e-01F, 4.994014337e-01F, -3.979713010e-01F,
                                3.449402661e-01F, -3.246837960e-01F, 2.026811351e-01F);
#pragma GCC unroll 4
  for (std::size_t i = 0; i < Count; ++i) store(hn::MulAdd(f[i], ratio[i], whole[i]), words[i]);
}

/// Turns each squared radius, and the word that is `pitch` after it, into two normals.
template <std::size_t Count>
HWY_INLINE void box_muller(const std::array<float*, Count>& radii, std::ptrdiff_t pitch) {
  const auto radius = abreast<Count>([&](std::size_t i) HWY_ATTR {
    const WordVec sign = load_bits(radii[i] + pitch) & hn::Set(Words(), 0x80000000U);
    return hn::Sqrt(load(radii[i])) ^ hn::BitCast(Floats(), sign);
  });
  const auto x = abreast<Count>([&](std::size_t i) HWY_ATTR {
    const WordVec angular = load_bits(radii[i] + pitch);
    return hn::ConvertTo(Floats(), hn::BitCast(Integers(), angular + angular)) * splat(0x1p-32F);
  });
  const auto square = abreast<Count>([&](std::size_t i) HWY_ATTR { return x[i] * x[i]; });
  const auto cosine =
      polynomial(square, 9.999999532e-01F, -4.934792831F, 4.058411353F, -1.331876568F, 2.196896111e-01F);
  const auto sine = polynomial(square, 3.141592640F, -5.167710084F, 2.550077523F, -5.982912856e-01F, 7.765766031e-02F);
#pragma GCC unroll 4
  for (std::size_t i = 0; i < Count; ++i) {
    store(radius[i] * cosine[i], radii[i]);
    store(radius[i] * x[i] * sine[i], radii[i] + pitch);
  }
}

/// The next four rows of four arrays. They are fetched while the noise, which touches no memory, is being made.
using Streams = std::array<const float*, 4>;

/// The normals of rows `first_row` to `first_row + 3`. Three short loops overlap their latencies; one long one
/// would fill the processor's scheduler with a single chain.
HWY_NOINLINE HWY_FLATTEN void make_noise(const LatticeData& data, const VectorPhilox& philox, int first_row,
                                         const Streams streams, float* HWY_RESTRICT noise) {
  const RowLayout layout = data.row;
  const std::ptrdiff_t pitch = layout.pitch();
  const WordVec base = hn::Set(Words(), backend::noise_counter(first_row, 0, layout.cols));
  const std::uint32_t* cols = data.col_at.data();
  long fetched = 0;
  // Evenly and in order, four times for each vector: the processor drops the prefetches of a burst.
  const auto fetch = [&](std::size_t vectors) HWY_ATTR {
    for (const float* stream : streams) {
      for (std::size_t at = 0; at < vectors * lanes; at += line_floats) fetch_soon(stream + fetched + at);
    }
    fetched += static_cast<long>(vectors) * lanes;
  };
  for_each_pair(layout, [&]<std::size_t Count>(std::array<int, Count> at) HWY_ATTR {
    fetch(Count);
    const auto blocks =
        philox(abreast<Count>([&](std::size_t i) HWY_ATTR { return base + hn::LoadU(Words(), cols + at[i]); }));
    fetch(Count);
#pragma GCC unroll 2
    for (std::size_t i = 0; i < Count; ++i) {
      store(hn::BitCast(Floats(), blocks[i].word0), noise + at[i]);
      store(hn::BitCast(Floats(), blocks[i].word1), noise + pitch + at[i]);
      store(hn::BitCast(Floats(), blocks[i].word2), noise + 2 * pitch + at[i]);
      store(hn::BitCast(Floats(), blocks[i].word3), noise + 3 * pitch + at[i]);
    }
  });
  const auto pairs = [&]<std::size_t Count>(std::array<int, Count> at) HWY_ATTR {
    fetch(Count);
    return abreast<2 * Count>([&](std::size_t i) HWY_ATTR { return noise + i % 2 * 2 * pitch + at[i / 2]; });
  };
  for_each_pair(layout, [&](auto at) HWY_ATTR { box_muller_radii(pairs(at)); });
  for_each_pair(layout, [&](auto at) HWY_ATTR { box_muller(pairs(at), pitch); });
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
