#include "spatial/overlap.hpp"

#define GEOS_USE_ONLY_R_API
#include <geos_c.h>

#include <algorithm>
#include <functional>
#include <memory>

#include "core/error.hpp"

namespace aerofuse::spatial {
namespace {

class Geos {
 public:
  using Figure = std::unique_ptr<GEOSGeometry, std::function<void(GEOSGeometry*)>>;

  [[nodiscard]] GEOSContextHandle_t context() const { return context_.get(); }

  Figure own(GEOSGeometry* made) const {
    if (made == nullptr) refuse("its outline is not a valid polygon");
    return {made, [this](GEOSGeometry* figure) { GEOSGeom_destroy_r(context(), figure); }};
  }

  [[nodiscard]] Figure polygon(const Polygon& rings) const {
    std::vector<Figure> made;
    for (const Ring& ring : rings) {
      GEOSCoordSequence* points = GEOSCoordSeq_create_r(context(), ring.size(), 2);
      for (unsigned i = 0; i < ring.size(); ++i) GEOSCoordSeq_setXY_r(context(), points, i, ring[i].lon, ring[i].lat);
      made.push_back(own(GEOSGeom_createLinearRing_r(context(), points)));
    }
    std::vector<GEOSGeometry*> given(made.size());
    std::ranges::transform(made, given.begin(), [](Figure& ring) { return ring.release(); });
    return own(GEOSGeom_createPolygon_r(context(), given[0], given.data() + 1, given.size() - 1));
  }

  [[nodiscard]] Figure united(const std::vector<Polygon>& polygons) const {
    std::vector<Figure> valid;
    valid.reserve(polygons.size());
    for (const Polygon& rings : polygons) valid.push_back(own(GEOSMakeValid_r(context(), polygon(rings).get())));
    std::vector<GEOSGeometry*> given(valid.size());
    std::ranges::transform(valid, given.begin(), [](Figure& figure) { return figure.release(); });
    const Figure all = own(GEOSUnaryUnion_r(
        context(),
        own(GEOSGeom_createCollection_r(context(), GEOS_GEOMETRYCOLLECTION, given.data(), given.size())).get()));
    // Mending can leave stray lines, which this drops.
    return GEOSGeomTypeId_r(context(), all.get()) == GEOS_GEOMETRYCOLLECTION
               ? own(GEOSBuffer_r(context(), all.get(), 0, 1))
               : own(GEOSGeom_clone_r(context(), all.get()));
  }

  [[nodiscard]] double area(const Figure& figure) const {
    double area = 0;
    GEOSArea_r(context(), figure.get(), &area);
    return area;
  }

 private:
  std::unique_ptr<GEOSContextHandle_HS, decltype(&GEOS_finish_r)> context_{GEOS_init_r(), GEOS_finish_r};
};

void widen(LonLat& least, LonLat& most, LonLat place) {
  least = {std::min(least.lon, place.lon), std::min(least.lat, place.lat)};
  most = {std::max(most.lon, place.lon), std::max(most.lat, place.lat)};
}

}  // namespace

Overlaps::Overlaps(const Geometry& geometry) {
  const Corners corners(geometry);
  for (int row = 0; row < geometry.rows; ++row) {
    for (int col = 0; col < geometry.cols; ++col) {
      const LonLat centre = geometry.centre(row, col);
      Outline& cell = cells_.emplace_back(Outline{{}, centre, centre});
      auto* out = cell.corners.data();
      for (const auto& [up, across] : {std::pair{0, 0}, {0, 1}, {1, 1}, {1, 0}}) {
        const LonLat corner = to_lon_lat(corners.at(row + up, col + across));
        *out = {centre.lon + wrap_longitude(corner.lon - centre.lon), corner.lat};
        widen(cell.least, cell.most, *out++);
      }
    }
  }
}

Overlap Overlaps::of(const std::vector<Polygon>& region) const {
  const Geos geos;
  const Geos::Figure whole = geos.united(region);
  const auto release = [&](const GEOSPreparedGeometry* indexed) {
    GEOSPreparedGeom_destroy_r(geos.context(), indexed);
  };
  const std::unique_ptr<const GEOSPreparedGeometry, decltype(release)> indexed(
      GEOSPrepare_r(geos.context(), whole.get()), release);
  LonLat least{HUGE_VAL, HUGE_VAL};
  LonLat most{-HUGE_VAL, -HUGE_VAL};
  for (const Polygon& polygon : region) {
    for (const LonLat& place : polygon[0]) widen(least, most, place);
  }
  Overlap overlap;
  for (int index = 0; index < std::ssize(cells_); ++index) {
    const Outline& cell = cells_[index];
    double share = 0;
    for (const double turn : {0, 360, -360}) {
      if (cell.most.lat < least.lat || cell.least.lat > most.lat || cell.most.lon + turn < least.lon ||
          cell.least.lon + turn > most.lon)
        continue;
      Ring ring;
      for (std::size_t k = 0; k <= cell.corners.size(); ++k)
        ring.push_back({cell.corners.at(k % 4).lon + turn, cell.corners.at(k % 4).lat});
      // The hull is the cell itself, except around a pole, where its outline crosses itself.
      const Geos::Figure figure = geos.own(GEOSConvexHull_r(geos.context(), geos.polygon({ring}).get()));
      if (GEOSPreparedIntersects_r(geos.context(), indexed.get(), figure.get()) != 1) continue;
      const double covered = GEOSPreparedCovers_r(geos.context(), indexed.get(), figure.get()) == 1
                                 ? geos.area(figure)
                                 : geos.area(geos.own(GEOSIntersection_r(geos.context(), whole.get(), figure.get())));
      share += covered / geos.area(figure);
      overlap.within_grid += covered / geos.area(whole);
    }
    if (share > 1e-9) overlap.shares.emplace_back(index, share);
  }
  return overlap;
}

}  // namespace aerofuse::spatial
