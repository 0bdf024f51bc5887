#include "spatial/crs.hpp"

#include <proj.h>

#include <cmath>

#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "spatial/neighbours.hpp"
#include "spatial/proj_context.hpp"

namespace aerofuse::spatial {

using Object = std::unique_ptr<PJ, ProjDestroyer>;

struct Crs::Handles {
  ProjContext context = make_proj_context();
  Object system;
  Object operation;
};

Crs::Crs(const std::string& definition) : handles_(std::make_shared<Handles>()) {
  PJ_CONTEXT* context = handles_->context.get();
  std::string text = to_integer(definition) ? "EPSG:" + definition : definition;
  if (text.starts_with('+') && !mentions(text, "type=crs")) text += " +type=crs";
  // PROJ would take a bare word for the first name that holds it.
  Object& system = handles_->system;
  if (text.find_first_of(":[={") != std::string::npos) system.reset(proj_create(context, text.c_str()));
  const Object degrees(proj_create(context, "+proj=longlat +datum=WGS84 +type=crs"));
  if (system && proj_is_crs(system.get()) != 0) {
    const Object operation(proj_create_crs_to_crs_from_pj(context, system.get(), degrees.get(), nullptr, nullptr));
    if (operation) handles_->operation.reset(proj_normalize_for_visualization(context, operation.get()));
  }
  if (!handles_->operation)
    refuse("{} is not a coordinate system that PROJ knows. Give one such as EPSG:32616", quoted_text(definition));
  if (proj_get_type(system.get()) == PJ_TYPE_COMPOUND_CRS) system.reset(proj_crs_get_sub_crs(context, system.get(), 0));
  if (proj_get_type(system.get()) == PJ_TYPE_BOUND_CRS) system.reset(proj_get_source_crs(context, system.get()));
}

LonLat Crs::to_degrees(MapPoint point) const {
  const PJ_COORD place = proj_trans(handles_->operation.get(), PJ_FWD, proj_coord(point.x, point.y, 0, 0));
  return std::abs(place.xy.y) <= 90 ? LonLat{wrap_longitude(place.xy.x), place.xy.y} : LonLat{HUGE_VAL, HUGE_VAL};
}

bool Crs::is_geographic() const {
  const PJ_TYPE type = proj_get_type(handles_->system.get());
  return type == PJ_TYPE_GEOGRAPHIC_2D_CRS || type == PJ_TYPE_GEOGRAPHIC_3D_CRS;
}

double Crs::metres_in_a_unit() const {
  double metres = 1;
  const Object axes(proj_crs_get_coordinate_system(handles_->context.get(), handles_->system.get()));
  if (axes && !is_geographic())
    proj_cs_get_axis_info(handles_->context.get(), axes.get(), 0, nullptr, nullptr, nullptr, &metres, nullptr, nullptr,
                          nullptr);
  return metres;
}

std::optional<GridMapping> Crs::mapping() const {
  PJ_CONTEXT* context = handles_->context.get();
  const char* words = proj_as_proj_string(context, handles_->system.get(), PJ_PROJ_4, nullptr);
  std::optional<GridMapping> like = words != nullptr ? mapping_like(words) : std::nullopt;
  const Object earth(proj_get_ellipsoid(context, handles_->system.get()));
  if (!like || !earth || like->name == "latitude_longitude") return like;
  double major = 0;
  double flattening = 0;
  proj_ellipsoid_get_parameters(context, earth.get(), &major, nullptr, nullptr, &flattening);
  // The web's Mercator names an ellipsoid, and maps a sphere.
  if (flattening == 0 || mentions(words, fmt::format("+b={:.0f} ", major))) {
    like->parameters["earth_radius"] = {major};
  } else {
    like->parameters.insert({{"semi_major_axis", {major}}, {"inverse_flattening", {flattening}}});
  }
  return like;
}

Geometry Crs::cells_at(Geometry axes) const {
  if (const auto like = mapping()) {
    Geometry mapped = axes;
    mapped.mapping = *like;
    for (auto* values : {&mapped.x, &mapped.y, &mapped.x_edges, &mapped.y_edges}) {
      for (double& value : *values) value *= metres_in_a_unit();
    }
    mapped.x_step *= metres_in_a_unit();
    mapped.y_step *= metres_in_a_unit();
    const Projection projection(*like);
    // Datums of today differ by a metre or two.
    const double tolerance = std::max(0.003, 0.02 * mapped.y_step * (mapped.in_degrees() ? 111 : 0.001));
    bool agrees = true;
    for (const int row : {0, axes.rows / 2, axes.rows - 1}) {
      for (const int col : {0, axes.cols / 2, axes.cols - 1}) {
        agrees = agrees && distance(to_point(projection.inverse({mapped.x[col], mapped.y[row]})),
                                    to_point(to_degrees({axes.x[col], axes.y[row]}))) < tolerance;
      }
    }
    if (agrees) return mapped;
  }
  Geometry cells{axes.rows, axes.cols};
  for (const double y : axes.y) {
    pulse();
    for (const double x : axes.x) cells.centres.push_back(to_degrees({x, y}));
  }
  return cells;
}

}  // namespace aerofuse::spatial
