#include <cblas.h>

#include <algorithm>

#include "core/parallel.hpp"
#include "core/philox.hpp"
#include "cpu/point_kernels.hpp"
#include "cpu/points.hpp"

namespace aerofuse::cpu {
namespace {

using backend::Location;
using backend::SparseRows;

/// Places are taken this many at a time, so that no matrix of all places by all sites is ever held.
constexpr std::size_t tile_places = 384;

/// A tile's places, and its results: k' S^-1 v as (place, draw), and k0 - k' S^-1 k.
struct Tile {
  std::size_t first;
  std::span<const Location> places;
  std::vector<float> means;
  std::vector<float> left;
};

struct CpuKriger : backend::Kriger {
  virtual void krige(Tile& tile, const SparseRows& distances) const = 0;
};

class DenseKriger final : public CpuKriger {
 public:
  explicit DenseKriger(backend::DenseKriging kriging)
      : sites_(std::move(kriging.sites)), kriging_(std::move(kriging)) {}

  void krige(Tile& tile, const SparseRows& /*distances*/) const override {
    const auto places = static_cast<int>(tile.places.size());
    const auto sites = static_cast<int>(sites_.sites.size());
    const auto pitch = static_cast<int>(sites_.pitch);
    const bool with_variance = !kriging_.inverse_factor.empty();
    thread_local std::vector<float> cross;
    cross.resize(std::max(cross.size(), tile.places.size() * sites_.pitch));
    const PointKernels& kernels = best_point_kernels();
    for (int i = 0; i < places; ++i)
      kernels.correlate(tile.places[i], sites_, kriging_.range, &cross[i * sites_.pitch]);
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, places, kriging_.draws, sites, 1, cross.data(), pitch,
                kriging_.weights.data(), kriging_.draws, 0, tile.means.data(), kriging_.draws);
    if (!with_variance) return;
    cblas_strmm(CblasRowMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, places, sites, 1,
                kriging_.inverse_factor.data(), sites, cross.data(), pitch);
    for (int i = 0; i < places; ++i) {
      const Location& place = tile.places[i];
      const float own = place.side == 1 ? 1 : kernels.correlate_near(place, place, kriging_.range);
      tile.left[i] = own - cblas_sdot(sites, &cross[i * sites_.pitch], 1, &cross[i * sites_.pitch], 1);
    }
  }

 private:
  SiteArrays sites_;
  backend::DenseKriging kriging_;
};

/// rows = (L L')^-1 rows, where each row has `width` columns.
void solve_rows(const SparseRows& factor, std::vector<double>& rows, int width) {
  const auto row = [&](int index) { return &rows[static_cast<std::size_t>(index) * width]; };
  for (int i = 0; i < factor.rows(); ++i) {
    const int diagonal = factor.starts[i + 1] - 1;
    for (int k = factor.starts[i]; k < diagonal; ++k)
      cblas_daxpy(width, -factor.values[k], row(factor.columns[k]), 1, row(i), 1);
    cblas_dscal(width, 1 / factor.values[diagonal], row(i), 1);
  }
  for (int i = factor.rows() - 1; i >= 0; --i) {
    const int diagonal = factor.starts[i + 1] - 1;
    cblas_dscal(width, 1 / factor.values[diagonal], row(i), 1);
    for (int k = factor.starts[i]; k < diagonal; ++k)
      cblas_daxpy(width, -factor.values[k], row(i), 1, row(factor.columns[k]), 1);
  }
}

class TaperedKriger final : public CpuKriger {
 public:
  explicit TaperedKriger(backend::TaperedKriging kriging)
      : kriging_(std::move(kriging)), sites_(kriging_.factor.rows()) {
    solve_rows(kriging_.factor, kriging_.values, kriging_.draws);
    if (!kriging_.with_variance) return;
    inverse_.resize(sites_ * sites_);
    for (std::size_t i = 0; i < sites_; ++i) inverse_[i * sites_ + i] = 1;
    solve_rows(kriging_.factor, inverse_, kriging_.factor.rows());
  }

  void krige(Tile& tile, const SparseRows& distances) const override {
    std::vector<double> cross;
    std::vector<double> sums(kriging_.draws);
    for (std::size_t i = 0; i < tile.places.size(); ++i) {
      const int first = distances.starts[tile.first + i];
      const int* near = distances.columns.data() + first;
      cross.resize(distances.starts[tile.first + i + 1] - first);
      std::ranges::fill(sums, 0);
      double explained = 0;
      for (std::size_t a = 0; a < cross.size(); ++a) {
        const double distance = distances.values[first + a];
        cross[a] = std::exp(-distance / kriging_.range) * backend::wendland(distance / kriging_.taper);
        cblas_daxpy(kriging_.draws, cross[a], &kriging_.values[near[a] * sums.size()], 1, sums.data(), 1);
        for (std::size_t b = 0; b <= a && kriging_.with_variance; ++b)
          explained += (a == b ? 1 : 2) * cross[a] * cross[b] * inverse_[near[a] * sites_ + near[b]];
      }
      std::ranges::copy(sums, &tile.means[i * sums.size()]);
      tile.left[i] = kriging_.with_variance ? static_cast<float>(1 - explained) : 0;
    }
  }

 private:
  backend::TaperedKriging kriging_;  ///< its values become S^-1 v
  std::size_t sites_;
  std::vector<double> inverse_;
};

class CpuPredictionBuffer final : public backend::PredictionBuffer {
 public:
  explicit CpuPredictionBuffer(const backend::PredictionSpec& spec)
      : places_(spec.places.begin(), spec.places.end()),
        draws_(spec.draws),
        threads_(spec.threads),
        layers_(spec.layers) {
    for (Gaussians& layer : layers_) {
      layer.means.resize(places_.size() * draws_);
      layer.variances.resize(places_.size() * draws_);
    }
  }

  void krige(int layer, const backend::Kriger& kriger, const backend::KrigedDraws& which,
             const SparseRows& distances) override {
    Gaussians& into = layers_[layer];
    const std::size_t count = which.draws.size();
    for_each_tile([&](std::size_t first, std::size_t end) {
      Tile tile{first, std::span(places_).subspan(first, end - first), std::vector<float>((end - first) * count),
                std::vector<float>(end - first)};
      dynamic_cast<const CpuKriger&>(kriger).krige(tile, distances);
      for (std::size_t i = 0; i < end - first; ++i) {
        for (std::size_t k = 0; k < count; ++k) {
          into.means[(first + i) * draws_ + which.draws[k]] = tile.means[i * count + k];
          into.variances[(first + i) * draws_ + which.draws[k]] = which.sills[k] * std::max(tile.left[i], 0.0F);
        }
      }
    });
  }

  void clear(int layer) override {
    std::ranges::fill(layers_[layer].means, 0);
    std::ranges::fill(layers_[layer].variances, 0);
  }

  void add_linear(int layer, std::span<const float> features, std::span<const float> coefficients) override {
    const auto draws = static_cast<int>(draws_);
    for_each_tile([&](std::size_t first, std::size_t end) {
      cblas_sgemm(CblasRowMajor, CblasTrans, CblasNoTrans, static_cast<int>(end - first), draws,
                  static_cast<int>(coefficients.size() / draws_), 1, &features[first], static_cast<int>(places_.size()),
                  coefficients.data(), draws, 1, &layers_[layer].means[first * draws_], draws);
    });
  }

  void add_layer(int layer, const backend::Loading& loading) override {
    Gaussians& into = layers_[layer];
    const Gaussians& from = layers_[loading.source];
    for_each_tile([&](std::size_t first, std::size_t end) {
      for (std::size_t place = first; place < end; ++place) {
        const float feature = loading.feature[place];
#pragma omp simd
        for (std::size_t draw = 0; draw < draws_; ++draw) {
          const float factor = loading.constant[draw] + loading.slope[draw] * feature;
          into.means[place * draws_ + draw] += factor * from.means[place * draws_ + draw];
          into.variances[place * draws_ + draw] += factor * factor * from.variances[place * draws_ + draw];
        }
      }
    });
  }

  void add_waves(int layer, const backend::Waves& waves) override {
    std::vector<WaveArrays> arrays(draws_);
    for (std::uint32_t index = 0; index < waves.weights.size(); ++index) {
      const Philox::Block words =
          Philox::generate({index, 0, 0, static_cast<std::uint32_t>(Purpose::waves)}, waves.seed, waves.stream);
      const backend::Wave wave = backend::wave_from(waves.weights[index], words[0], words[1]);
      WaveArrays& of_draw = arrays[index / waves.count];
      of_draw.x.push_back(waves.frequencies[index].x);
      of_draw.y.push_back(waves.frequencies[index].y);
      of_draw.z.push_back(waves.frequencies[index].z);
      of_draw.amplitude.push_back(wave.amplitude);
      of_draw.phase.push_back(wave.phase);
    }
    const PointKernels& kernels = best_point_kernels();
    for_each_tile([&](std::size_t first, std::size_t end) {
      for (std::size_t draw = 0; draw < draws_; ++draw) {
        for (std::size_t index = first; index < end; ++index) {
          Location place = places_[index];
          place.centre = place.centre - waves.origin;
          layers_[layer].means[index * draws_ + draw] += kernels.sum_waves(place, arrays[draw]);
        }
      }
    });
  }

  void moments(int layer, std::span<float> means, std::span<float> variances) override {
    const auto count = static_cast<float>(draws_);
    for_each_tile([&](std::size_t first, std::size_t end) {
      for (std::size_t place = first; place < end; ++place) {
        const float* centres = &layers_[layer].means[place * draws_];
        const float* spreads = &layers_[layer].variances[place * draws_];
        float sum = 0;
        float squares = 0;
        float within = 0;
#pragma omp simd reduction(+ : sum, squares, within)
        for (std::size_t draw = 0; draw < draws_; ++draw) {
          sum += centres[draw] - centres[0];
          squares += (centres[draw] - centres[0]) * (centres[draw] - centres[0]);
          within += spreads[draw];
        }
        means[place] = centres[0] + sum / count;
        variances[place] = within / count + std::abs(squares - sum * sum / count) / std::max(count - 1, 1.0F);
      }
    });
  }

  void read(int layer, std::size_t first, std::span<float> means, std::span<float> variances) override {
    std::copy_n(&layers_[layer].means[first * draws_], means.size(), means.begin());
    std::copy_n(&layers_[layer].variances[first * draws_], variances.size(), variances.begin());
  }

 private:
  struct Gaussians {
    std::vector<float> means;  ///< (place, draw)
    std::vector<float> variances;
  };

  template <class Work>
  void for_each_tile(const Work& work) {
    if (places_.size() <= tile_places) return work(0, places_.size());
    run_tasks(static_cast<int>((places_.size() + tile_places - 1) / tile_places), threads_,
              [&](int tile) { work(tile * tile_places, std::min(places_.size(), (tile + 1) * tile_places)); });
  }

  std::vector<Location> places_;
  std::size_t draws_;
  int threads_;
  std::vector<Gaussians> layers_;
};

}  // namespace

std::unique_ptr<backend::PredictionBuffer> make_prediction_buffer(const backend::PredictionSpec& spec) {
  return std::make_unique<CpuPredictionBuffer>(spec);
}
std::unique_ptr<backend::Kriger> prepare(backend::DenseKriging kriging) {
  return std::make_unique<DenseKriger>(std::move(kriging));
}
std::unique_ptr<backend::Kriger> prepare(backend::TaperedKriging kriging) {
  return std::make_unique<TaperedKriger>(std::move(kriging));
}

}  // namespace aerofuse::cpu
