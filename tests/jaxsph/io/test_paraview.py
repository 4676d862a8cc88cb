from xml.etree import ElementTree

import numpy as np
from helpers import tiny_flume_in_waves
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import jaxsph
from jaxsph.io import write_frame


def test_vtk_reads_the_frames_back(tmp_path):
    tank, state = tiny_flume_in_waves()
    write_frame(tmp_path, tank, jaxsph.step(tank, state))
    entries = list(ElementTree.parse(write_frame(tmp_path, tank, state)).iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == [6.0, 6.1]
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(tmp_path / entries[0].get("file")))
    reader.Update()
    frame = reader.GetOutput()
    fields = {
        name: vtk_to_numpy(frame.GetPointData().GetArray(name))
        for name in ("kind", "velocity", "pressure")
    }
    water = fields["kind"] == 0
    assert frame.GetNumberOfVerts() == len(water) and set(fields["kind"]) == {0, 1, 2, 3}
    np.testing.assert_array_equal(
        vtk_to_numpy(frame.GetPoints().GetData())[water][:, ::2].T, state.fluid.position
    )
    np.testing.assert_array_equal(fields["velocity"][water][:, ::2].T, state.fluid.velocity)
    np.testing.assert_allclose(fields["pressure"][water], tank.pressure(state), atol=0.1)
