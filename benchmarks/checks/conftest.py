"""The checks share the fixtures of the tests."""

from tests.conftest import _keep_each_test_s_ctrl_c_to_itself, _work_in_a_scratch_folder, lab_data  # noqa: F401
