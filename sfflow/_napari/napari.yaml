name: sfflow
display_name: sfflow
categories: [Segmentation]
contributions:
  commands:
    - id: sfflow.segment
      title: Segment by strokes
      python_name: sfflow._napari.widget:SegmentWidget
  widgets:
    - command: sfflow.segment
      display_name: Segment by strokes
