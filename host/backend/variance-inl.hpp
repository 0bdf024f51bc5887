// The variances of Neighbourhoods, for one spot or a vector of them. This file is included within a namespace that has
// covariance-inl.hpp, `uniform(float)`, `root(x)`, `at_least_zero(x)`, and `if_equal(a, b, x)`, which is otherwise 0.
// So it has no guard.

/// Room for numbers that lie a stride apart.
struct Slots {
  Real* first;
  std::size_t stride;

  AEROFUSE_HOST_DEVICE Real& operator[](int k) const { return first[k * stride]; }
  [[nodiscard]] AEROFUSE_HOST_DEVICE Slots from(int k) const { return {first + k * stride, stride}; }
};

/// The sum of coefficient(k) values[k], in chains that can overlap.
template <class Coefficient>
AEROFUSE_HOST_DEVICE Real weighted_sum(int first, int end, const Coefficient& coefficient, Slots values) {
  Real even = uniform(0);
  Real odd = uniform(0);
  for (; first + 1 < end; first += 2) {
    even = even + uniform(coefficient(first)) * values[first];
    odd = odd + uniform(coefficient(first + 1)) * values[first + 1];
  }
  return first < end ? even + odd + uniform(coefficient(first)) * values[first] : even + odd;
}

/// A row of a lower triangle, and a column.
struct TriangleRow {
  const float* first;
  AEROFUSE_HOST_DEVICE float operator()(int col) const { return first[col]; }
};
struct TriangleColumn {
  const float* first;
  AEROFUSE_HOST_DEVICE float operator()(int row) const { return first[backend::triangle_size(row)]; }
};

struct SpotLanes {
  Real x, y, z, scale, site;
};

/// What a tile's kernels read.
struct TileView {
  const backend::VecchiaRow* rows;
  const float* terms_of_rows;
  const backend::VecchiaRow* site_rows;
  const float* triangles;
  int sites;
  int terms;
  int proxy_term;
};

AEROFUSE_HOST_DEVICE int slots_of_spot(int sites) { return 3 * sites + 1; }

AEROFUSE_HOST_DEVICE Real own_variance(const Covariance& of, const SpotLanes& spot) {
  return of.own.variance - if_equal(spot.site, uniform(backend::Spot::cell), of.own.variance);
}

/// Leaves the spot's wide and narrow correlations with the sites, the weights that krige its site effect from theirs,
/// and the variance which that leaves.
AEROFUSE_HOST_DEVICE void prepare_spot(const TileView& tile, const Covariance& of, const SpotLanes& spot, Slots room) {
  const Slots weights = room.from(2 * tile.sites);
  for (int site = 0; site < tile.sites; ++site) {
    const backend::VecchiaRow& row = tile.site_rows[site];
    const Real x = spot.x - uniform(row.place.x);
    const Real y = spot.y - uniform(row.place.y);
    const Real z = spot.z - uniform(row.place.z);
    const Spaced space = at_distance(of, root(x * x + y * y + z * z));
    room[site] = space.wide;
    room[tile.sites + site] = space.narrow;
    weights[site] = shared_covariance(at_no_lag(of), space, uniform(0)) +
                    if_equal(spot.site, uniform(static_cast<float>(row.site)), of.own.variance);
  }
  Real left = of.wide.variance + of.narrow.variance + own_variance(of, spot);
  for (int site = tile.sites - 1; site >= 0; --site) {
    const Real white = weighted_sum(0, site + 1, TriangleRow{tile.triangles + backend::triangle_size(site)}, weights);
    weights[site] = white;
    left = left - white * white;
  }
  for (int site = 0; site < tile.sites; ++site)
    weights[site] = weighted_sum(site, tile.sites, TriangleColumn{tile.triangles + site}, weights);
  weights[tile.sites] = at_least_zero(left);
}

/// The readings of a tile on one step.
struct StepView {
  const int* members;
  const int* member_sites;
  int count;
  float step;
  float scale;
};

struct VarianceParts {
  Real lasting, daily, borrowed;
};

/// `factor` gives the rows and columns of the readings' Cholesky factor, with reciprocals on its diagonal. `contrast`
/// has room for the sites and then holds the spot's terms, and `weights` has room for the readings.
template <class Factor>
AEROFUSE_HOST_DEVICE VarianceParts variance_at(const TileView& tile, const StepView& near, const Factor& factor,
                                               const Covariance& of, const SpotLanes& spot, Slots prepared,
                                               Slots contrast, Slots weights) {
  const Real proxy = tile.proxy_term < 0 ? uniform(0) : contrast[tile.sites + tile.proxy_term];
  const Real scale = spot.scale * uniform(near.scale);
  Real left = reading_variance(of, proxy * proxy) - of.noise - of.own.variance + own_variance(of, spot);
  Lagged time = at_no_lag(of);
  float lag = 0;
  for (int i = 0; i < near.count; ++i) {
    const backend::VecchiaRow& row = tile.rows[near.members[i]];
    if (const float its_lag = fabsf(row.step - near.step); its_lag != lag) {
      lag = its_lag;
      time = at_lag(of, uniform(lag));
    }
    const Spaced space{prepared[near.member_sites[i]], prepared[tile.sites + near.member_sites[i]]};
    const Real cross = shared_covariance(time, space, proxy * uniform(row.proxy)) +
                       if_equal(spot.site, uniform(static_cast<float>(row.site)), time.own);
    const Real white = (cross - weighted_sum(0, i, factor.row(i), weights)) * uniform(factor.row(i)(i));
    weights[i] = white;
    left = left - white * white;
  }
  VarianceParts parts{prepared[3 * tile.sites], at_least_zero(left) * scale * scale, uniform(0)};
  for (int site = 0; site < tile.sites; ++site) contrast[site] = prepared[2 * tile.sites + site];
  for (int i = near.count - 1; i >= 0; --i) {
    const Real weight =
        (weights[i] - weighted_sum(i + 1, near.count, factor.column(i), weights)) * uniform(factor.row(i)(i));
    weights[i] = weight;
    parts.borrowed = parts.borrowed + weight * weight;
    const Real scaled = weight * scale * uniform(tile.rows[near.members[i]].inverse_scale);
    contrast[near.member_sites[i]] = contrast[near.member_sites[i]] - scaled;
    const float* terms = tile.terms_of_rows + std::size_t{1} * near.members[i] * tile.terms;
    for (int term = 0; term < tile.terms; ++term)
      contrast[tile.sites + term] = contrast[tile.sites + term] - scaled * uniform(terms[term]);
  }
  const float* posterior = tile.triangles + backend::triangle_size(tile.sites);
  for (int k = 0; k < tile.sites + tile.terms; ++k) {
    const Real white = weighted_sum(0, k + 1, TriangleRow{posterior + backend::triangle_size(k)}, contrast);
    parts.lasting = parts.lasting + white * white;
  }
  return parts;
}
