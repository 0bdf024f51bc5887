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

  HWY_INLINE std::array<Blocks, 1> operator()(const std::array<WordVec, 1>& first) const {
    const auto block = Philox::generate({hn::GetLane(first[0]), counter_[1], counter_[2], counter_[3]}, key0_, key1_);
    const Words words;
    return {
        Blocks{hn::Set(words, block[0]), hn::Set(words, block[1]), hn::Set(words, block[2]), hn::Set(words, block[3])}};
  }

 private:
  Philox::Block counter_;
  std::uint32_t key0_;
  std::uint32_t key1_;
};

#else

/// Each word lives in the low half of a 64-bit lane, where a product leaves it, so that a round needs no shuffle.
class VectorPhilox {
  using Wide = hn::Repartition<std::uint64_t, Floats>;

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
    std::array<Blocks, 2 * Count> halves;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 2 * Count; ++i)
      halves[i] = first_rounds(i % 2 == 0 ? firsts[i / 2] : high(firsts[i / 2]));
#pragma GCC unroll 7
    for (int round = 3; round < Philox::rounds; ++round) {
#pragma GCC unroll 4
      for (Blocks& half : halves) half = advance(half, round);
    }
    std::array<Blocks, Count> blocks;
#pragma GCC unroll 2
    for (std::size_t i = 0; i < Count; ++i) {
      const Blocks& even = halves[2 * i];
      const Blocks& odd = halves[2 * i + 1];
      blocks[i] = {join(even.word0, odd.word0), join(even.word1, odd.word1), join(even.word2, odd.word2),
                   join(even.word3, odd.word3)};
    }
    return blocks;
  }

 private:
  static HWY_INLINE WordVec high(WordVec pair) {
    return hn::BitCast(Words(), hn::ShiftRight<32>(hn::BitCast(Wide(), pair)));
  }
  static HWY_INLINE WordVec join(WordVec even, WordVec odd) {
    return hn::OddEven(hn::BitCast(Words(), hn::ShiftLeft<32>(hn::BitCast(Wide(), odd))), even);
  }
  static HWY_INLINE WordVec times(WordVec word, std::uint32_t multiplier) {
    return hn::BitCast(Words(), hn::MulEven(word, hn::Set(Words(), multiplier)));
  }

  [[nodiscard]] HWY_INLINE Blocks first_rounds(WordVec counter) const {
    const WordVec one = times(counter, Philox::multiplier0);
    const WordVec two = times(high(one) ^ keys1_[0], Philox::multiplier1);
    const WordVec first = times(high(two) ^ keys0_[1], Philox::multiplier0);
    const WordVec second = times(one ^ keys1_[1], Philox::multiplier1);
    return {hn::Xor3(high(second), two, keys0_[2]), second, high(first) ^ keys1_[2], first};
  }

  [[nodiscard]] HWY_INLINE Blocks advance(const Blocks& in, int round) const {
    const WordVec first = times(in.word0, Philox::multiplier0);
    const WordVec second = times(in.word2, Philox::multiplier1);
    return {hn::Xor3(high(second), in.word1, keys0_[round]), second, hn::Xor3(high(first), in.word3, keys1_[round]),
            first};
  }

  std::array<WordVec, Philox::rounds> keys0_;
  std::array<WordVec, Philox::rounds> keys1_;
};

#endif

/// sqrt(-2 log u), for u = (2 floor(word / 4) + 1) / 2^31. u = m 2^e with m in [sqrt(1/2), sqrt(2)).
HWY_INLINE Vec box_muller_radius(WordVec radial) {
  const auto root_half = hn::Set(Integers(), 0x3F3504F3);
  const Vec scaled = hn::ConvertTo(Floats(), hn::BitCast(Integers(), hn::ShiftRight<1>(radial) | hn::Set(Words(), 1U)));
  const auto bits = hn::BitCast(Integers(), scaled) - hn::Set(Integers(), 0x3F3504F3 + (31 << 23));
  const Vec exponent = hn::ConvertTo(Floats(), hn::ShiftRight<23>(bits));
  const Vec f = hn::BitCast(Floats(), (bits & hn::Set(Integers(), 0x7FFFFF)) + root_half) - splat(1);
  const Vec ratio = polynomial(f, -1.999999885F, 1.000007262F, -6.667022828e-01F, 4.994014337e-01F, -3.979713010e-01F,
                               3.449402661e-01F, -3.246837960e-01F, 2.026811351e-01F);
  return hn::Sqrt(hn::MulAdd(f, ratio, exponent * splat(-1.386294361F)));
}

HWY_INLINE void box_muller(Vec radius, WordVec angular, float* first, float* second) {
  const Vec signed_radius = radius ^ hn::BitCast(Floats(), angular & hn::Set(Words(), 0x80000000U));
  const Vec x = hn::ConvertTo(Floats(), hn::BitCast(Integers(), angular + angular)) * splat(0x1p-32F);
  const Vec square = x * x;
  store(signed_radius *
            polynomial(square, 9.999999532e-01F, -4.934792831F, 4.058411353F, -1.331876568F, 2.196896111e-01F),
        first);
  store(signed_radius * x *
            polynomial(square, 3.141592640F, -5.167710084F, 2.550077523F, -5.982912856e-01F, 7.765766031e-02F),
        second);
}

/// Arrays whose next rows are fetched while the noise, which touches no memory, is being made.
struct Streams {
  std::array<const float*, 4> start{};
  int count = 0;

  void add(const float* stream) { start[count++] = stream; }

  /// Some of the four vectors that stand for one position of four rows.
  HWY_INLINE void fetch(int at, int first, int end) const {
    for (int stream = 0; stream < count; ++stream) {
      for (int part = first; part < end; ++part) {
        if (part * lanes % line_floats == 0) fetch_soon(start[stream] + 4L * at + long{part} * lanes);
      }
    }
  }
};

/// The normals of rows `first_row` to `first_row + 3`. Three short loops overlap their latencies; one long one
/// would fill the processor's scheduler with a single chain.
HWY_NOINLINE void make_noise(const LatticeData& data, const VectorPhilox& philox, int first_row, const Streams& streams,
                             float* HWY_RESTRICT noise) {
  const std::ptrdiff_t pitch = data.row.pitch();
  const WordVec base = hn::Set(Words(), backend::noise_counter(first_row, 0, data.row.cols));
  const std::uint32_t* cols = data.col_at.data();
  const auto bits_at = [](const float* at) HWY_ATTR { return hn::BitCast(Words(), load(at)); };
  const auto counters = [&](int at) HWY_ATTR {
    streams.fetch(at, 0, 2);
    return base + hn::LoadU(Words(), cols + at);
  };
  const auto keep = [&](const Blocks& blocks, int at) HWY_ATTR {
    store(hn::BitCast(Floats(), blocks.word0), noise + at);
    store(hn::BitCast(Floats(), blocks.word1), noise + pitch + at);
    store(hn::BitCast(Floats(), blocks.word2), noise + 2 * pitch + at);
    store(hn::BitCast(Floats(), blocks.word3), noise + 3 * pitch + at);
  };
  // Only AVX-512 has the registers for two vectors at once.
  constexpr std::size_t abreast = lanes == line_floats ? 2 : 1;
  const RowLayout layout = data.row;
  if (layout.phases == abreast) {
    for (int at = 0; at < layout.run; at += lanes) {
      std::array<WordVec, abreast> firsts;
      for (std::size_t i = 0; i < abreast; ++i) firsts[i] = counters(at + i * layout.width);
      const auto blocks = philox(firsts);
      for (std::size_t i = 0; i < abreast; ++i) keep(blocks[i], at + i * layout.width);
    }
  } else {
    for_each_vector(layout, [&](int at) HWY_ATTR { keep(philox(std::array<WordVec, 1>{counters(at)})[0], at); });
  }
  for_each_vector(data.row, [&](int at) HWY_ATTR {
    streams.fetch(at, 2, 3);
    store(box_muller_radius(bits_at(noise + at)), noise + at);
    store(box_muller_radius(bits_at(noise + 2 * pitch + at)), noise + 2 * pitch + at);
  });
  for_each_vector(data.row, [&](int at) HWY_ATTR {
    streams.fetch(at, 3, 4);
    for (float* pair : {noise + at, noise + 2 * pitch + at})
      box_muller(load(pair), bits_at(pair + pitch), pair, pair + pitch);
  });
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
