// The equations of U and Y together. At a free site V = areal + e, and e adds alpha_1 e to U and beta_2 e to Y. The
// steps ignore the signs of the free V, and are all taken back if the draw that ends them breaks one.

#include "models/deposition/moves.hpp"

namespace aerofuse::models::deposition {
namespace {

constexpr std::array linear_slots{alpha_0, beta_0, beta_1, b_0};

class Links {
 public:
  Links(const Posterior& posterior, const Chain& chain)
      : posterior_(posterior), wet_(posterior.wet.size()), rows_(posterior.response.size()), latent_(chain.latent) {
    double wettest = 0;
    for (const Site& site : posterior.sites) wettest = std::max<double>(wettest, chain.marked[site.mark]);
    std::vector<int> rank(latent_.size(), -1);
    for (int index = 0; index < latent_.size(); ++index) {
      const double areal = chain.marked[posterior.sites[index].mark];
      if (index < wet_ && areal > wettest / 4) {
        rank[index] = static_cast<int>(free.size());
        free.push_back(index);
        latent_[index] = areal;
      }
      held_squares_ += std::pow(latent_[index] - areal, 2);
    }
    for (Index row = 0; row < wet_ + rows_; ++row) free_of_row_.push_back(rank[site_of(row)]);

    const Values& at = chain.values;
    const Matrix of_eta = posterior.measured.lower(at[range_eta]);
    const Matrix of_slope = posterior.measured.lower(at[range_b]);
    columns_.setZero(wet_ + rows_, linear_slots.size() + 1);
    columns_.col(0).head(wet_).setOnes();
    columns_.col(4) << chain.log_rain, posterior.response;
    of_deposition_.setZero(rows_, rows_);
    for (Index row = 0; row < rows_; ++row) {
      const int site = site_of(wet_ + row);
      const double output = chain.output[posterior.sites[site].mark];
      columns_.row(wet_ + row).segment<3>(1) << 1, chain.log_rain[site], output;
      for (Index col = 0; col <= row; ++col)
        of_deposition_(row, col) =
            at[sigma2_eta] * of_eta(site, site_of(wet_ + col)) +
            at[sigma2_b] * output * columns_(wet_ + col, 3) * of_slope(site, site_of(wet_ + col));
      of_deposition_(row, row) += at[sigma2_epsilon];
    }
  }

  double log_likelihood(const Values& at, const CoefficientPrior& prior) {
    factor_.setZero(wet_ + rows_, wet_ + rows_);
    factor_.topLeftCorner(wet_, wet_).triangularView<Eigen::Lower>() =
        at[sigma2_delta] * posterior_.wet.lower(at[range_delta]);
    factor_.diagonal().head(wet_).array() += spatial::jitter * at[sigma2_delta];
    factor_.bottomRightCorner(rows_, rows_) = of_deposition_;
    white_ = columns_;
    for (Index col = 0; col < wet_ + rows_; ++col) {
      white_(col, 4) -= slope(at, col) * latent_[site_of(col)];
      for (Index row = col; row < wet_ + rows_ && free_of_row_[col] >= 0; ++row) {
        if (free_of_row_[row] == free_of_row_[col]) factor_(row, col) += at[sigma2_v] * slope(at, row) * slope(at, col);
      }
    }
    if (!spatial::cholesky(factor_)) return -HUGE_VAL;
    spatial::whiten(factor_, white_);
    const auto held = static_cast<double>(latent_.size() - std::ssize(free));
    return Regression(prior, spatial::cross_product(white_, white_)).log_likelihood() -
           (spatial::log_determinant(factor_) + held * std::log(at[sigma2_v]) + held_squares_ / at[sigma2_v]) / 2;
  }

  /// Draws the linear coefficients into the values of the latest `log_likelihood`, and returns the free V.
  Vector draw(Values& at, const CoefficientPrior& prior, Random& random) const {
    const Vector coefficients = Regression(prior, spatial::cross_product(white_, white_)).draw(random);
    for (std::size_t k = 0; k < linear_slots.size(); ++k) at[linear_slots.at(k)] = coefficients[static_cast<Index>(k)];
    Matrix cross = Matrix::Zero(wet_ + rows_, std::ssize(free));
    for (Index row = 0; row < cross.rows(); ++row) {
      if (free_of_row_[row] >= 0) cross(row, free_of_row_[row]) = at[sigma2_v] * slope(at, row);
    }
    spatial::whiten(factor_, cross);
    Matrix covariance = -spatial::cross_product(cross, cross);
    covariance.diagonal().array() += (1 + spatial::jitter) * at[sigma2_v];
    spatial::require_cholesky(covariance);
    return latent_(free) + spatial::cross_product(cross, white_.col(4) - white_.leftCols(4).lazyProduct(coefficients)) +
           spatial::colour(covariance, mcmc::standard_normals(cross.cols(), random));
  }

  std::vector<int> free;

 private:
  // The rows are U at each wet site, and then each reading of Y.
  [[nodiscard]] int site_of(Index row) const {
    return row < wet_ ? static_cast<int>(row) : posterior_.site_of_row[row - wet_];
  }
  [[nodiscard]] double slope(const Values& at, Index row) const { return at[row < wet_ ? alpha_1 : beta_2]; }

  const Posterior& posterior_;
  Index wet_;
  Index rows_;
  Vector latent_;  ///< V, with its cell's value at the free sites
  double held_squares_ = 0;
  std::vector<int> free_of_row_;  ///< -1 if its site is not free
  Matrix columns_;                ///< of the linear coefficients, and then the response
  Matrix of_deposition_;          ///< Y's covariance given V
  Matrix factor_;
  Matrix white_;
};

}  // namespace

void update_links(Posterior& posterior, Chain& chain, Phase phase) {
  std::vector<mcmc::Prior> priors(linear_slots.size());
  std::ranges::transform(linear_slots, priors.begin(), [&](Slot slot) { return posterior.priors[slot]; });
  const CoefficientPrior prior(priors);
  Links links(posterior, chain);
  Values latest;
  const auto log_likelihood = [&](const Values& at) { return links.log_likelihood(latest = at, prior); };
  Values values = chain.values;
  if (phase == Phase::climbing) return posterior.links.climb(values, log_likelihood, 8);
  double current = log_likelihood(values);
  posterior.links.walk(values, current, {chain.index, phase == Phase::warming_up, 4, log_likelihood}, chain.random);
  if (links.free.empty() || !std::isfinite(current)) return;
  if (latest != values) log_likelihood(values);
  const Vector drawn = links.draw(values, prior, chain.random);
  if (drawn.minCoeff() <= 0) return;
  chain.values = values;
  chain.latent(links.free) = drawn;
}

}  // namespace aerofuse::models::deposition
