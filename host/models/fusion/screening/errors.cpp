#include "models/fusion/screening/errors.hpp"

#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "core/quantile.hpp"
#include "models/fusion/prediction/evidence.hpp"
#include "models/fusion/prediction/patches.hpp"

namespace aerofuse::models::fusion {
namespace {

using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

/// In standard deviations, and as a ratio.
constexpr double doubtful_error = 4;
constexpr double doubtful_ratio = 1.8;

/// Works on one patch.
class Sifting {
 public:
  Sifting(const Instruments& all, const FirstLook& look, const Design& design, const Priors& priors,
          const Values& values, const backend::Backend& backend, int threads)
      : all_(all),
        design_(design),
        network_(design.network),
        precision_(design, priors, values, daily_factor(design, values, backend, threads)),
        of_levels_(precision_.of_levels()),
        read_(network_.row_count()),
        filled_(read_.size()),
        faulty_(read_.size()),
        doubted_rows_(read_.size()),
        doubted_sites_(network_.site_count()),
        levels_(Vector::Zero(network_.site_count())) {
    const auto standardised = [&](double value) { return (design.scale.to_latent(value) - design.centre) / design.sd; };
    for (int row = 0; row < read_.size(); ++row) {
      const int in_whole = network_.rows_in_whole.empty() ? row : network_.rows_in_whole[row];
      read_[row] = standardised(all.value(in_whole));
      filled_[row] = standardised(look.doubts.guesses[in_whole]);
      faulty_[row] = look.faults.has(all.network, in_whole);
      doubted_rows_[row] = look.doubts.of_rows[in_whole];
      doubted_sites_[site_of(row)] = look.doubts.of_sites[all.network.rows[in_whole].site];
    }
  }

  /// As (row, column), in the order of RowError's members, and then the error of its site.
  Matrix run() {
    constexpr int most_passes = 5;
    for (int pass = 1;; ++pass) {
      measure();
      if (pass == most_passes || !reconsider()) break;
    }
    Matrix found(read_.size(), 6);
    const auto describe = [&](Index row) {
      const int site = site_of(row);
      const double own = read_[row] - errors_[row];
      const double sd = design_.sd / std::sqrt(precision_.diagonal()[row]) * all_.scale.slope(design_.to_data(own)) /
                        design_.scale.slope(design_.to_data(own));
      found.row(row) << design_.to_data(doubted_sites_[site] ? filled_[row] : own), design_.to_data(own), sizes_[row],
          doubted_rows_[row] ? 1.0 : 0.0, sd, doubted_sites_[site] ? level_sizes_[site] : 0.0;
    };
    share_runs(found.rows(), [&](Index first, Index end) {
      for (Index row = first; row < end; ++row) describe(row);
    });
    return found;
  }

 private:
  [[nodiscard]] int site_of(Index row) const { return network_.rows[row].site; }
  [[nodiscard]] auto rows_of(int site) const {
    return Eigen::seq(network_.pattern->first_row[site], network_.pattern->first_row[site + 1] - 1);
  }
  [[nodiscard]] static std::vector<double> chosen(const Vector& values, const Flags& wanted) {
    std::vector<double> some;
    for (Index k = 0; k < values.size(); ++k) {
      if (wanted[k]) some.push_back(values[k]);
    }
    return some;
  }

  /// Sets those that are missing to their mean given the rest, at which P (z - m) is 0 there, by conjugate gradients.
  /// Returns P (z - m).
  Vector fill(const Flags& missing) {
    constexpr int most_steps = 60;
    filled_ = missing.select(filled_, read_);
    Vector pull = precision_.times(filled_ - precision_.prior_mean());
    Vector direction = Vector::Zero(pull.size());
    double before = 1;
    for (int step = 0; step < most_steps; ++step) {
      pulse();
      Vector eased = missing.select(pull.cwiseQuotient(precision_.diagonal()), 0);
      // The level of a whole site would otherwise be the last to settle.
      for (int site = 0; site < network_.site_count(); ++site) {
        if (missing(rows_of(site)).all()) eased(rows_of(site)).array() += pull(rows_of(site)).sum() / of_levels_[site];
      }
      const double left = eased.dot(pull);
      if (!(left > 0.01 + 1e-3 * static_cast<double>(missing.count()))) break;
      direction = eased + left / before * direction;
      const Vector moved = precision_.times(direction);
      const double length = left / direction.dot(moved);
      filled_ -= length * direction;
      pull -= length * moved;
      before = left;
    }
    return pull;
  }

  void measure() {
    Flags missing = faulty_ || doubted_rows_;
    for (Index row = 0; row < missing.size(); ++row) missing[row] = missing[row] || doubted_sites_[site_of(row)];
    const Vector pull = fill(missing);
    errors_ = missing.select(read_ - filled_, pull.cwiseQuotient(precision_.diagonal()));
    share_out(static_cast<int>(network_.site_count()), [&](int site) {
      const auto rows = rows_of(site);
      const double replaced = faulty_(rows).all() ? 0 : median_of(chosen((read_ - filled_)(rows), !faulty_(rows)));
      levels_[site] = replaced + pull(rows).sum() / of_levels_[site];
      if (doubted_sites_[site]) errors_(rows).array() -= replaced;
    });
    const auto in_sds = [](const Vector& sizes, const Flags& sound, double least) -> Vector {
      return sizes / (sound.count() < 10 ? 1 : std::max(robust_sd(chosen(sizes, sound)), least));
    };
    sizes_ = in_sds(errors_.cwiseProduct(precision_.diagonal().cwiseSqrt()), !missing, 0.7);
    level_sizes_ = in_sds(levels_.cwiseProduct(of_levels_.cwiseSqrt()), !doubted_sites_, 1);
  }

  /// A fault pulls its neighbours' errors the other way. So they wait until it has been replaced.
  [[nodiscard]] static bool outweighs(double size, double other) {
    return size * other < 0 && std::abs(size) > std::abs(other);
  }

  [[nodiscard]] bool row_must_wait(int row) const {
    const auto step = static_cast<int>(network_.rows[row].step);
    for (const int site : network_.nearest(network_.sites[site_of(row)], 10)) {
      for (int other = std::max(step - 1, 0); other < std::min(step + 2, network_.steps); ++other) {
        const int near = network_.first_row(site, other);
        if (near >= 0 && !doubted_rows_[near] && !faulty_[near] && !doubted_sites_[site] &&
            outweighs(sizes_[near], sizes_[row]))
          return true;
      }
    }
    return false;
  }

  /// Returns whether anything has changed.
  bool reconsider() {
    Flags rows = doubted_rows_;
    Flags sites = doubted_sites_;
    const auto is_far = [&](double z, double error) {
      return all_.apart(design_.to_data(z), design_.to_data(z - error)) > doubtful_ratio;
    };
    share_out(static_cast<int>(network_.site_count()), [&](int site) {
      const auto own = rows_of(site);
      const std::vector<double> sound = chosen(sizes_(own), !(doubted_rows_ || faulty_)(own));
      const double spread = sound.size() < 8 ? 1 : std::max(robust_sd(sound), 1.0);
      for (auto row = static_cast<int>(own.first()); row < own.first() + own.size(); ++row) {
        rows[row] = std::abs(sizes_[row]) > doubtful_error * spread && is_far(read_[row], errors_[row]) &&
                    (doubted_rows_[row] || !row_must_wait(row));
      }
      const auto is_stronger = [&](int other) {
        return !doubted_sites_[other] && outweighs(level_sizes_[other], level_sizes_[site]);
      };
      sites[site] =
          own.size() >= 3 && std::abs(level_sizes_[site]) > doubtful_error &&
          is_far(median_of(chosen(read_(own), Flags::Ones(own.size()))), levels_[site]) &&
          (doubted_sites_[site] || std::ranges::none_of(network_.nearest(network_.sites[site], 10), is_stronger));
    });
    const bool changed = (rows != doubted_rows_).any() || (sites != doubted_sites_).any();
    std::tie(doubted_rows_, doubted_sites_) = std::pair(rows, sites);
    return changed;
  }

  const Instruments& all_;
  const Design& design_;
  const Network& network_;
  Precision precision_;
  Vector of_levels_;  ///< the precisions of the sites' levels
  Vector read_;       ///< z
  Vector filled_;     ///< z, or what is expected where it is in doubt
  Flags faulty_;
  Flags doubted_rows_;
  Flags doubted_sites_;
  Vector errors_;
  Vector sizes_;
  Vector levels_;  ///< the errors of the sites' levels
  Vector level_sizes_;
};

}  // namespace

Errors find_errors(const Instruments& instruments, const FirstLook& look, const Design& design, const Priors& priors,
                   const Values& values, const runtime::Machine& machine) {
  const backend::Backend& backend = machine.backend();
  const Patches patches(design, machine.threads);
  const Matrix found = patches.by_reading(6, machine.threads, [&](const Design& part) {
    return Sifting(instruments, look, part, priors, values, backend, patches.is_whole() ? machine.threads : 1).run();
  });
  Errors errors{std::vector<RowError>(found.rows()), std::vector<double>(instruments.count())};
  for (Index row = 0; row < found.rows(); ++row) {
    errors.of_rows[row] = {found(row, 0), found(row, 1), found(row, 2), found(row, 3) > 0, found(row, 4)};
    errors.of_sites[design.row(row).site] = found(row, 5);
  }
  return errors;
}

}  // namespace aerofuse::models::fusion
