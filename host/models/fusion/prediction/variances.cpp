#include "models/fusion/prediction/variances.hpp"

#include <numeric>

namespace aerofuse::models::fusion {
namespace {

/// The readings that a variance is taken from grow with the conditioning sets, from these counts.
std::size_t of_same_step(const Network& network) { return std::max(24, network.sets.same_step); }
std::size_t of_each_side(const Network& network) { return std::max(4, network.sets.earlier - 2); }
constexpr int longest_lag = 30;

/// rows (L L')^-1
Matrix solved_rows(Matrix factor, const Matrix& rows) {
  if (rows.rows() > 8) {
    spatial::invert(factor);
    return spatial::product(rows, factor);
  }
  Matrix columns = rows.transpose();
  spatial::solve(factor, columns);
  return columns.transpose();
}

template <class Places, class Centre>
Location middle_of(const Places& places, const Centre& centre_of) {
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const auto& place : places)
    sum += Eigen::Vector3f(centre_of(place).x, centre_of(place).y, centre_of(place).z).cast<double>();
  const Eigen::Vector3f mean = (sum / static_cast<double>(places.size())).cast<float>();
  return {{mean.x(), mean.y(), mean.z()}};
}

void split(const Network& network, const Locations& places, std::span<int> part, std::vector<std::vector<int>>& tiles) {
  constexpr std::size_t most_places = 128;
  constexpr Index most_sites_inside = 8;
  const auto centre_of = [&](int place) { return places[place].centre; };
  const Location middle = middle_of(part, centre_of);
  const int furthest =
      std::ranges::max(part, {}, [&](int place) { return backend::chord(centre_of(place), middle.centre); });
  const auto radius = static_cast<float>(backend::chord(centre_of(furthest), middle.centre));
  if (part.size() == 1 ||
      (part.size() <= most_places && (network.distances_to(middle) < 1.5F * radius).count() <= most_sites_inside)) {
    tiles.emplace_back(part.begin(), part.end());
    return;
  }
  const backend::Vector3 axis = centre_of(furthest) - middle.centre;
  std::ranges::sort(part, {}, [&](int place) { return std::pair(dot(centre_of(place) - middle.centre, axis), place); });
  split(network, places, part.first(part.size() / 2), tiles);
  split(network, places, part.subspan(part.size() / 2), tiles);
}

}  // namespace

Neighbourhood::Neighbourhood(const Design& design, const Values& values, const Matrix& covariance,
                             std::span<const Spot> spots)
    : design_(design),
      spots_(spots),
      values_(values),
      sites_(design.network.nearest(middle_of(spots, [](const Spot& spot) { return spot.place.centre; }),
                                    2 * static_cast<Index>(of_same_step(design.network)))),
      local_(design.network.site_count(), -1) {
  const Index count = std::ssize(sites_);
  for (int k = 0; k < count; ++k) local_[sites_[k]] = k;
  constexpr std::array rhos{day_rho, long_rho, short_rho, own_rho};
  powers_ = Matrix::NullaryExpr(4, 2 * longest_lag + 1,
                                [&](Index term, Index lag) { return std::pow(values[rhos.at(term)], lag); });
  const Eigen::ArrayXXd among = design.network.distances(sites_, sites_).cast<double>();
  const Eigen::ArrayXXd across = Eigen::ArrayXXd::NullaryExpr(std::ssize(spots), count, [&](Index spot, Index site) {
    return backend::chord(spots[spot].place.centre, design.network.sites[sites_[site]].centre);
  });
  const auto correlations = [&](const Eigen::ArrayXXd& distances, Slot range) -> Matrix {
    return (distances / -values[range]).max(-100).exp();
  };
  long_ = correlations(among, long_range);
  short_ = correlations(among, short_range);
  long_cross_ = correlations(across, long_range);
  short_cross_ = correlations(across, short_range);

  const double of_long = squared(values[site_long_sd]);
  const double of_short = squared(values[site_short_sd]);
  const double white = squared(values[site_sd]);
  Matrix factor = of_long * long_ + of_short * short_;
  factor.diagonal().array() += white + 1e-5 * (of_long + of_short) + 1e-12;
  spatial::require_cholesky(factor);
  Matrix cross = of_long * long_cross_ + of_short * short_cross_;
  site_left_.resize(cross.rows());
  for (Index k = 0; k < cross.rows(); ++k) {
    if (spots[k].site >= 0 && local_[spots[k].site] >= 0) cross(k, local_[spots[k].site]) += white;
    site_left_[k] = of_long + of_short + (spots[k].is_point ? white : 0);
  }
  site_weights_ = solved_rows(std::move(factor), cross);
  site_left_ = (site_left_ - site_weights_.cwiseProduct(cross).rowwise().sum().array()).max(0);
  std::vector<int> kept = sites_;
  for (Index index = design.network.site_count(); index < covariance.rows(); ++index)
    kept.push_back(static_cast<int>(index));
  covariance_ = covariance(kept, kept);
}

std::vector<int> Neighbourhood::rows_near(int step) const {
  const Network& network = design_.network;
  std::vector<int> rows;
  network.take_rows(step, sites_, of_same_step(network), rows);
  for (const int way : {-1, 1}) {
    const std::size_t wanted = rows.size() + of_each_side(network);
    for (int other = step + way;
         rows.size() < wanted && other >= 0 && other < network.steps && std::abs(other - step) <= longest_lag;
         other += way)
      network.take_rows(other, sites_, wanted, rows);
  }
  return rows;
}

Variances Neighbourhood::at(int step, const Matrix& terms) const {
  const std::vector<int> rows = rows_near(step);
  const Index count = std::ssize(rows);
  const Index spots = terms.cols();
  const Values& at = values_;
  // The variances of the day, long, short and own terms, and those of the two slopes.
  const Eigen::Array4d levels = Eigen::Array4d(at[day_sd], at[long_sd], at[short_sd], at[own_sd]).square();
  const Eigen::Array2d slopes = Eigen::Array2d(at[slope_sd], at[local_slope_sd]).square();
  Eigen::ArrayXd proxies(spots);
  Eigen::ArrayXd scales(spots);
  Eigen::ArrayXd left(spots);
  for (Index k = 0; k < spots; ++k) {
    proxies[k] = design_.terms.proxy_in(terms.col(k).data());
    scales[k] = spots_[k].scale * design_.scaling.at_step(step);
    left[k] = levels.head<3>().sum() + (spots_[k].is_point ? levels[3] : 0) + slopes.sum() * squared(proxies[k]);
  }
  Matrix contrasts(spots, covariance_.rows());
  contrasts << site_weights_, terms.transpose();
  Eigen::ArrayXd borrowed = Eigen::ArrayXd::Zero(spots);
  if (count > 0) {
    Matrix among(count, count);
    Matrix cross(spots, count);
    for (Index i = 0; i < count; ++i) {
      const backend::VecchiaRow& a = design_.row(rows[i]);
      const int site = local_[a.site];
      for (Index j = i; j < count; ++j) {
        const backend::VecchiaRow& b = design_.row(rows[j]);
        const auto kept = powers_.col(static_cast<Index>(std::abs(a.step - b.step)));
        const double both = double{a.proxy} * b.proxy;
        among(j, i) = (levels[0] + slopes[0] * both) * kept[0] +
                      (levels[1] + slopes[1] * both) * kept[1] * long_(local_[b.site], site) +
                      levels[2] * kept[2] * short_(local_[b.site], site) + (a.site == b.site ? levels[3] * kept[3] : 0);
      }
      among(i, i) += squared(at[noise_sd]);
      const auto kept = powers_.col(std::abs(static_cast<int>(a.step) - step));
      cross.col(i) = (levels[0] + slopes[0] * a.proxy * proxies) * kept[0] +
                     (levels[1] + slopes[1] * a.proxy * proxies) * kept[1] * long_cross_.col(site).array() +
                     levels[2] * kept[2] * short_cross_.col(site).array();
      for (Index k = 0; k < spots && spots_[0].is_point; ++k)
        cross(k, i) += spots_[k].site == a.site ? levels[3] * kept[3] : 0;
    }
    spatial::require_cholesky(among);
    const Matrix weights = solved_rows(std::move(among), cross);
    left -= weights.cwiseProduct(cross).rowwise().sum().array();
    borrowed = weights.rowwise().squaredNorm();
    for (Index i = 0; i < count; ++i) {
      const backend::VecchiaRow& row = design_.row(rows[i]);
      cross.col(i) = weights.col(i).array() * scales * row.inverse_scale;
      contrasts.col(local_[row.site]) -= cross.col(i);
    }
    contrasts.rightCols(terms.rows()) -= spatial::product(cross, design_.x(Eigen::all, rows).transpose());
  }
  return {site_left_ + spatial::product(contrasts, covariance_).cwiseProduct(contrasts).rowwise().sum().array().max(0),
          left.max(0) * scales.square(), borrowed};
}

std::vector<std::vector<int>> tiles_of(const Network& network, const Locations& places) {
  std::vector<int> order(places.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<std::vector<int>> tiles;
  split(network, places, order, tiles);
  return tiles;
}

}  // namespace aerofuse::models::fusion
